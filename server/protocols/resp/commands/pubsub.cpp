// Publishing and subscribing.
#include <array>

#include "floe/server/protocols/resp/atomic/atomic_run.h"
#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/server/services/replication/replication.h"

namespace floe::resp {
namespace {

// Every PUBLISH looks at every pattern.
constexpr std::size_t kMaxPatterns = 65536;

// Compiling a pattern takes up to a millisecond.
constexpr std::size_t kSlicePatternBytes = 4096;

constexpr std::string_view kCostlyMatching =
    "ERR matching these patterns against these channel names would take too long";

std::size_t confirmation_bytes(std::string_view name) {
  return 5 * Reply::kFramingBytes + name.size();
}

void confirm(Call& call, TopicKind kind, std::string_view action,
             std::optional<std::string_view> name) {
  constexpr std::array kInitials{"", "p", "s"};
  const Peer& peer = call.client.peer;
  call.is_push = true;
  call.reply.push(3);
  call.reply.bulk(std::string(kInitials.at(static_cast<std::size_t>(kind))).append(action));
  name ? call.reply.bulk(*name) : call.reply.null();
  call.reply.count(kind == TopicKind::kShardChannel ? peer.shard_channels.load()
                                                    : peer.channels.load() + peer.patterns.load());
}

template <typename Names>
bool reserve_confirmations(Call& call, const Names& names) {
  std::size_t bytes = Reply::kShortBytes;
  for (const std::string_view name : names) {
    bytes += confirmation_bytes(name);
  }
  return call.reply.reserve(bytes);
}

// The patterns of one PSUBSCRIBE, which are all compiled before any takes effect.
struct Compilation final : Continuation {
  explicit Compilation(PortState& port) : allowance(port.budget, port.max_reply_bytes) {}

  std::vector<Glob> globs;
  Allowance allowance;
};

constexpr std::string_view kTooManySubscriptions =
    "ERR there is no room for these subscriptions in the server's max-client-buffers";

// `globs` is empty, or has one glob for each name. Subscribes to all the names or to none.
void subscribe(Call& call, TopicKind kind, std::span<Glob> globs = {}) {
  const Arguments names = call.arguments.subspan(1);
  if (!reserve_confirmations(call, names)) {
    return;
  }
  std::vector<std::string_view> added;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (!call.client.subscriptions(kind).contains(names[i])) {
      added.push_back(names[i]);
    }
    if (!call.client.subscribe(kind, names[i],
                               globs.empty() ? std::nullopt : std::optional(std::move(globs[i])))) {
      for (const std::string_view name : added) {
        call.client.unsubscribe(kind, name);
      }
      call.reply.error(kTooManySubscriptions);
      break;
    }
    confirm(call, kind, "subscribe", names[i]);
  }
  call.port.notifier->refresh();
  call.awaits_feed = true;
}

void unsubscribe(Call& call, TopicKind kind) {
  std::vector<std::string> names(call.arguments.begin() + 1, call.arguments.end());
  if (names.empty()) {
    for (const auto& [name, bytes] : call.client.subscriptions(kind)) {
      names.push_back(name);
    }
  }
  if (!reserve_confirmations(call, names)) {
    return;
  }

  if (names.empty()) {
    confirm(call, kind, "unsubscribe", std::nullopt);
  }
  for (const std::string& name : names) {
    call.client.unsubscribe(kind, name);
    confirm(call, kind, "unsubscribe", name);
  }
  call.port.notifier->refresh();
  answer_after_messages(call);
}

std::optional<std::size_t> publish(const PortState& port, TopicKind kind, std::string_view channel,
                                   std::string_view message) {
  const auto deliveries =
      port.registry_of(kind).publish(channel, message, Channels::kMaxMatchingCost);
  if (deliveries) {
    port.replication->source().publish(channel, message, kind == TopicKind::kShardChannel);
  }
  return deliveries;
}

void publish_now(Call& call, TopicKind kind) {
  const auto deliveries = publish(call.port, kind, call.arguments[1], call.arguments[2]);
  deliveries ? call.reply.count(*deliveries) : call.reply.error(kCostlyMatching);
}

void publish_after_commit(AtomicCall& call, TopicKind kind) {
  const auto receivers = call.port.registry_of(kind).count_receivers(call.arguments[1]);
  if (!receivers) {
    call.reply.error(kCostlyMatching);
    return;
  }
  call.reply.count(*receivers);
  call.run.after_commit(
      call.arguments[1].size() + call.arguments[2].size(),
      [&port = call.port, kind, channel = std::string(call.arguments[1]),
       message = std::string(call.arguments[2])] { publish(port, kind, channel, message); });
}

void list_channels(ServerCall& call, const Channels& registry) {
  if (call.arguments.size() > 3) {
    call.reply.error(bad_subcommand(call.arguments));
    return;
  }
  const Result<Glob> glob = Glob::compile(call.arguments.size() == 3 ? call.arguments[2] : "*");
  if (!glob) {
    call.reply.error(glob.error().message);
    return;
  }
  const auto names = registry.names(*glob);
  if (!names) {
    call.reply.error(kCostlyMatching);
    return;
  }
  call.reply.array(names->size());
  for (const std::string& name : *names) {
    call.reply.bulk(name);
  }
}

void count_subscribers(ServerCall& call, const Channels& registry) {
  const Arguments channels = call.arguments.subspan(2);
  call.reply.array(2 * channels.size());
  for (const std::string_view channel : channels) {
    call.reply.bulk(channel);
    call.reply.count(registry.subscribers(channel));
  }
}

}  // namespace

void answer_after_messages(Call& call) {
  // A message must not land within the reply of EXEC.
  if (call.client.queue != nullptr) {
    return;
  }
  Buffer& output = call.job.output;
  const std::string reply(output.room().data(), call.is_heard() ? call.reply.size() : 0);
  call.reply.clear();
  call.port.peers.await_visitors();
  call.job.handle->move_to(output);
  output.force_append(reply);
}

void run_publish(Call& call) {
  publish_now(call, TopicKind::kChannel);
}

void run_spublish(Call& call) {
  publish_now(call, TopicKind::kShardChannel);
}

void run_publish_atomically(AtomicCall& call) {
  publish_after_commit(call, TopicKind::kChannel);
}

void run_spublish_atomically(AtomicCall& call) {
  publish_after_commit(call, TopicKind::kShardChannel);
}

void run_subscribe(Call& call) {
  subscribe(call, TopicKind::kChannel);
}

void run_ssubscribe(Call& call) {
  if (call.client.queue != nullptr) {
    call.reply.error("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client");
  } else {
    subscribe(call, TopicKind::kShardChannel);
  }
}

void run_psubscribe(Call& call) {
  const Arguments patterns = call.arguments.subspan(1);
  if (call.client.continuation == nullptr) {
    if (call.port.channels->pattern_count() + patterns.size() > kMaxPatterns) {
      call.reply.error("ERR the server may have at most 65536 subscribed patterns");
      return;
    }
    call.client.continuation = std::make_unique<Compilation>(call.port);
  }
  auto& continuation = static_cast<Compilation&>(*call.client.continuation);
  for (std::size_t bytes = 0;
       continuation.globs.size() < patterns.size() && bytes < kSlicePatternBytes;) {
    const std::string_view pattern = patterns[continuation.globs.size()];
    Result<Glob> glob = Glob::compile(pattern);
    if (!glob || !continuation.allowance.try_take(sizeof(Glob) + glob->memory_bytes())) {
      call.reply.error(glob ? kTooManySubscriptions : std::string_view(glob.error().message));
      return;
    }
    continuation.globs.push_back(*std::move(glob));
    bytes += pattern.size();
  }
  if (continuation.globs.size() < patterns.size()) {
    call.step = Step::kUnfinished;
  } else {
    subscribe(call, TopicKind::kPattern, continuation.globs);
  }
}

void run_unsubscribe(Call& call) {
  unsubscribe(call, TopicKind::kChannel);
}

void run_punsubscribe(Call& call) {
  unsubscribe(call, TopicKind::kPattern);
}

void run_sunsubscribe(Call& call) {
  unsubscribe(call, TopicKind::kShardChannel);
}

void run_pubsub_channels(ServerCall& call) {
  list_channels(call, *call.port.channels);
}

void run_pubsub_shardchannels(ServerCall& call) {
  list_channels(call, *call.port.shard_channels);
}

void run_pubsub_numsub(ServerCall& call) {
  count_subscribers(call, *call.port.channels);
}

void run_pubsub_shardnumsub(ServerCall& call) {
  count_subscribers(call, *call.port.shard_channels);
}

void run_pubsub_numpat(ServerCall& call) {
  call.reply.count(call.port.channels->pattern_count());
}

}  // namespace floe::resp
