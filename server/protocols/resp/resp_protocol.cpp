#include "floe/server/protocols/resp/resp_protocol.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "floe/server/protocols/request_loop.h"
#include "floe/server/protocols/resp/atomic/desk.h"
#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/dispatch.h"
#include "floe/server/services/replication/replication.h"
#include "floe/server/services/telemetry/telemetry.h"

namespace floe::resp {
namespace {

// A command with more words does its own look-ahead, which is just as effective.
constexpr std::size_t kMaxLookAheadWords = 32;

// Every Sentinel that monitors a server subscribes to this.
constexpr std::string_view kSentinelChannel = "__sentinel__:hello";

// The table of tracked keys has this many bytes, or this share of max-client-buffers if that is
// less.
constexpr std::size_t kMostTrackingBytes = std::size_t{128} * 1024 * 1024;
constexpr std::size_t kTrackingShareOfBuffers = 4;

// A worker keeps room for this many words between groups.
constexpr std::size_t kKeptWords = 16384;

class RespRunner {
 public:
  using State = Client;

  struct Request {
    const Command* command = nullptr;  // Null if it is unknown, empty or malformed.
    const char* fault = nullptr;
    std::size_t bytes = 0;
    std::size_t first_word = 0;
    std::size_t word_count = 0;
    std::size_t key_number = 0;
    bool is_simple = false;  // A well-formed command on one key. Only then is `key_number` set.
  };

  explicit RespRunner(PortState& port)
      : port_(port), engine_(port.options.script_max_memory_bytes), desk_(port, engine_) {}

  Parsed parse(std::string_view input, const Client& client, RequestGroup& group, Request& request);

  // Some commands run during a pause, so that a replica can connect and a client can end the pause.
  static bool is_held_by_pause(const Request& request) {
    return request.command != nullptr && !request.command->has(kWhilePaused);
  }

  std::size_t command_index(const Request& request) const {
    return request.command == nullptr
               ? commands_.size()
               : static_cast<std::size_t>(request.command - commands_.data());
  }

  void begin_slice(const Job& job, Batch& batch) {
    port_.abandoned_watched_keys.clear(batch);
    client_of(job).begin_slice(job);
  }

  Step run(const Request& request, Job& job, RequestGroup& group, Batch& batch);

  bool end_request(const Request& /*request*/, const Job& job) {
    client_of(job).end_request();
    return awaits_feed_ && (port_.tracker->park_until_attached(*job.handle) ||
                            port_.notifier->park_until_attached(*job.handle));
  }

  static void end_slice(const Request& last, const Job& job, Batch& batch) {
    // The same Batch may run other protocols' requests next.
    batch.set_origin(kNoOrigin);
    client_of(job).end_slice(job, last.command);
  }

  void end_group();

 private:
  static Client& client_of(const Job& job) { return static_cast<Client&>(*job.protocol_state); }

  Arguments arguments_of(const Request& request) const {
    return {words_.views.data() + request.first_word, request.word_count};
  }

  bool prepare(Request& request, const Client& client, RequestGroup& group);

  // It is kept out of line, so that the plain path of run() is small enough to be inlined.
  [[gnu::noinline]] Step run_in_full(const Request& request, Reply& reply, Job& job,
                                     RequestGroup& group, Batch& batch);
  void conclude(const Request& request, Call& call);

  void refuse_if_too_large(Reply& reply) const {
    if (reply.size() > port_.max_reply_bytes && !reply.fits()) [[unlikely]] {
      reply.error(kReplyTooLarge);
    }
  }

  PortState& port_;
  const std::span<const Command> commands_ = commands();
  scripting::Engine engine_;
  Desk desk_;
  Words words_;
  bool awaits_feed_ = false;  // The last command's reply must wait until the feed's events flow.
};

inline Parsed RespRunner::parse(std::string_view input, const Client& client, RequestGroup& group,
                                Request& request) {
  request.first_word = words_.views.size();
  const Frame frame = read_request(input, client.max_request_bytes(), words_);
  if (frame.state == Frame::State::kIncomplete) {
    return Parsed::kIncomplete;
  }
  request.fault = frame.fault;
  request.bytes = frame.bytes;
  request.word_count = words_.views.size() - request.first_word;
  const bool goes_on = frame.fault == nullptr && prepare(request, client, group);
  return goes_on ? Parsed::kRequest : Parsed::kLastOfSlice;
}

// Finds the command, and tells the group its keys. Returns whether the slice may go on.
inline bool RespRunner::prepare(Request& request, const Client& client, RequestGroup& group) {
  const Arguments arguments = arguments_of(request);
  const Command* const command = arguments.empty() ? nullptr : find_command(arguments);
  request.command = command;
  if (command == nullptr || !command->accepts(arguments.size())) [[unlikely]] {
    return true;
  }
  if (command->has(kHeavy) || arguments.size() > kMaxLookAheadWords) [[unlikely]] {
    group.add_load(std::max(kHeavyLoad, arguments.size()));
    return false;
  }
  if (command->keys.first == 0 || !client.is_authenticated()) {
    return true;
  }

  const KeyPlaces keys = command->keys;
  const bool has_one_key = keys.last < 0 ? arguments.size() <= keys.first + keys.step
                                         : std::cmp_equal(keys.last, keys.first);
  if (command->handler.on_keys != nullptr && has_one_key &&
      arguments[keys.first].size() <= kMaxKeyBytes) [[likely]] {
    request.is_simple = true;
    request.key_number = group.add_key(arguments[keys.first]);
    return true;
  }
  command->for_each_key(arguments, [&](std::string_view key) {
    group.add_key(key.substr(0, kMaxKeyBytes));
    group.add_load(1);
  });
  return true;
}

[[gnu::always_inline]] inline Step RespRunner::run(const Request& request, Job& job,
                                                   RequestGroup& group, Batch& batch) {
  Client& client = client_of(job);
  awaits_feed_ = false;
  for (std::size_t wanted = Reply::kShortBytes; job.try_reserve_output(wanted);) {
    Reply reply(job.output, client.dialect());
    if (request.is_simple && client.is_plain() && batch.is_leading()) [[likely]] {
      KeyCall call{arguments_of(request), batch, reply, &batch, group.hint(request.key_number)};
      request.command->handler.on_keys(call);
      if (call.refusal == Status::kMustWait) [[unlikely]] {
        return Step::kDeferred;
      }
    } else if (const Step step = run_in_full(request, reply, job, group, batch);
               step != Step::kAnswered) {
      return step;
    }
    refuse_if_too_large(reply);
    if (reply.fits()) [[likely]] {
      job.output.commit(reply.size());
      return reply.is_error() ? Step::kRefused : Step::kAnswered;
    }
    wanted = reply.size();
  }
  return Step::kNoRoom;
}

Step RespRunner::run_in_full(const Request& request, Reply& reply, Job& job, RequestGroup& group,
                             Batch& batch) {
  Call call{arguments_of(request), reply, batch, client_of(job), port_, job,
            group.counters(),      desk_};
  if (request.fault != nullptr) {
    call.job.is_last_output = true;
    call.reply.error(std::string("ERR Protocol error: ") + request.fault);
  } else if (!call.arguments.empty()) {
    // The command may end the tracking, and the Batch still points to the observer then.
    const std::shared_ptr<Cacher> cacher = call.client.cacher();
    call.batch.set_observer(cacher.get());
    dispatch(request.command, call);
    call.batch.set_observer(nullptr);
  }
  awaits_feed_ = call.awaits_feed;
  refuse_if_too_large(call.reply);
  if (call.step == Step::kAnswered && call.reply.fits()) {
    conclude(request, call);
  }
  return call.step;
}

// Sends or drops the reply, and leaves the call's Reply empty. Invalidations follow it at once.
void RespRunner::conclude(const Request& request, Call& call) {
  call.job.output.commit(call.is_heard() ? call.reply.size() : 0);
  call.reply.clear();
  call.client.note_answered(request.command);
  if (call.client.cacher() != nullptr) {
    call.job.handle->move_to(call.job.output);
  }
}

void RespRunner::end_group() {
  words_.views.clear();
  if (!words_.unquoted.empty()) {
    words_.unquoted.clear();
  }
  if (words_.views.capacity() > kKeptWords) {
    words_ = {};
  }
}

}  // namespace

PortState::PortState(const Services& services)
    : Services(services),
      max_request_bytes(max_resp_request_bytes(keyspace.options().max_value_bytes)),
      max_reply_bytes(
          max_resp_reply_bytes(keyspace.options().max_value_bytes, budget.limit_bytes())),
      run_id(replication::random_id()),
      notifier(std::make_shared<Notifier>(keyspace, channels, options.keyspace_events)),
      tracker(std::make_shared<Tracker>(
          keyspace, peers,
          std::min(kMostTrackingBytes, budget.limit_bytes() / kTrackingShareOfBuffers))) {
  replication->set_subscribers(
      {.deliver =
           [ordinary = channels, sharded = shard_channels](std::string_view channel,
                                                           std::string_view text, bool is_sharded) {
             (is_sharded ? sharded : ordinary)->publish(channel, text, Channels::kMaxMatchingCost);
           },
       .include_sentinel = [topics =
                                channels] { return topics->subscribers(kSentinelChannel) > 0; }});
}

std::shared_ptr<PortState> make_port_state(const Services& services) {
  return std::make_shared<PortState>(services);
}

std::unique_ptr<Protocol> make_protocol(std::shared_ptr<PortState> port) {
  std::vector<std::string_view> names;
  for (const Command& command : commands()) {
    names.push_back(command.name);
  }
  names.emplace_back("unknown");
  const std::size_t first_counter = port->telemetry.add_commands("resp", names);
  return std::make_unique<RequestProtocol<RespRunner, PortState>>(std::move(port), first_counter);
}

}  // namespace floe::resp
