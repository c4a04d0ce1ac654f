// Publishing and subscribing.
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

void confirm(Call& call, std::string_view action, std::optional<std::string_view> name) {
  call.reply.push(3);
  call.reply.bulk(action);
  name ? call.reply.bulk(*name) : call.reply.null();
  call.reply.count(call.client.subscriptions(false).size() +
                   call.client.subscriptions(true).size());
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
void subscribe(Call& call, std::span<Glob> globs) {
  const Arguments names = call.arguments.subspan(1);
  const bool to_patterns = !globs.empty();
  if (!reserve_confirmations(call, names)) {
    return;
  }
  std::vector<std::string_view> added;
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (!call.client.subscriptions(to_patterns).contains(names[i])) {
      added.push_back(names[i]);
    }
    if (!call.client.subscribe(names[i],
                               to_patterns ? std::optional(std::move(globs[i])) : std::nullopt)) {
      for (const std::string_view name : added) {
        call.client.unsubscribe(name, to_patterns);
      }
      call.reply.error(kTooManySubscriptions);
      break;
    }
    confirm(call, to_patterns ? "psubscribe" : "subscribe", names[i]);
  }
  call.port.notifier->refresh();
  call.awaits_notifier = true;
}

void unsubscribe(Call& call, bool from_patterns) {
  std::vector<std::string> names(call.arguments.begin() + 1, call.arguments.end());
  if (names.empty()) {
    for (const auto& [name, bytes] : call.client.subscriptions(from_patterns)) {
      names.push_back(name);
    }
  }
  if (!reserve_confirmations(call, names)) {
    return;
  }

  const std::string_view action = from_patterns ? "punsubscribe" : "unsubscribe";
  if (names.empty()) {
    confirm(call, action, std::nullopt);
  }
  for (const std::string& name : names) {
    call.client.unsubscribe(name, from_patterns);
    confirm(call, action, name);
  }
  call.port.notifier->refresh();
  answer_after_messages(call);
}

std::optional<std::size_t> publish(const PortState& port, std::string_view channel,
                                   std::string_view message) {
  const auto deliveries = port.channels->publish(channel, message, Channels::kMaxMatchingCost);
  if (deliveries) {
    port.replication->source().publish(channel, message);
  }
  return deliveries;
}

}  // namespace

void answer_after_messages(Call& call) {
  // A message must not land within the reply of EXEC.
  if (call.client.queue != nullptr) {
    return;
  }
  Buffer& output = call.job.output;
  const std::string reply(output.room().data(), call.reply.size());
  call.reply.clear();
  call.job.handle->move_to(output);
  output.force_append(reply);
}

void run_publish(Call& call) {
  const auto deliveries = publish(call.port, call.arguments[1], call.arguments[2]);
  deliveries ? call.reply.count(*deliveries) : call.reply.error(kCostlyMatching);
}

void run_publish_atomically(AtomicCall& call) {
  const auto receivers = call.port.channels->count_receivers(call.arguments[1]);
  if (!receivers) {
    call.reply.error(kCostlyMatching);
    return;
  }
  call.reply.count(*receivers);
  call.run.after_commit(
      call.arguments[1].size() + call.arguments[2].size(),
      [&port = call.port, channel = std::string(call.arguments[1]),
       message = std::string(call.arguments[2])] { publish(port, channel, message); });
}

void run_subscribe(Call& call) {
  subscribe(call, {});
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
    subscribe(call, continuation.globs);
  }
}

void run_unsubscribe(Call& call) {
  unsubscribe(call, false);
}

void run_punsubscribe(Call& call) {
  unsubscribe(call, true);
}

void run_pubsub_channels(ServerCall& call) {
  if (call.arguments.size() > 3) {
    call.reply.error(wrong_arity("pubsub|channels"));
    return;
  }
  const Result<Glob> glob = Glob::compile(call.arguments.size() == 3 ? call.arguments[2] : "*");
  if (!glob) {
    call.reply.error(glob.error().message);
    return;
  }
  const auto names = call.port.channels->names(*glob);
  if (!names) {
    call.reply.error(kCostlyMatching);
    return;
  }
  call.reply.array(names->size());
  for (const std::string& name : *names) {
    call.reply.bulk(name);
  }
}

void run_pubsub_numsub(ServerCall& call) {
  const Arguments channels = call.arguments.subspan(2);
  call.reply.array(2 * channels.size());
  for (const std::string_view channel : channels) {
    call.reply.bulk(channel);
    call.reply.count(call.port.channels->subscribers(channel));
  }
}

void run_pubsub_numpat(ServerCall& call) {
  call.reply.count(call.port.channels->pattern_count());
}

}  // namespace floe::resp
