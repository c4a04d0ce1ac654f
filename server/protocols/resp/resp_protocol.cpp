#include "floe/server/protocols/resp/resp_protocol.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/dispatch.h"
#include "floe/server/runtime/workers/request_group.h"
#include "floe/server/services/replication/replication.h"
#include "floe/server/services/telemetry/telemetry.h"

namespace floe::resp {
namespace {

constexpr std::size_t kMebibyte = std::size_t{1024} * 1024;
constexpr std::size_t kHeavyLoad = RequestGroup::kSliceRequests / 4;
constexpr std::size_t kOutputBoundBytesBeforeAuth = 2048;

// A command with more words looks ahead for its keys by itself, just as well.
constexpr std::size_t kMaxLookAheadWords = 32;

// Every Sentinel that monitors a server subscribes to this.
constexpr std::string_view kSentinelChannel = "__sentinel__:hello";

// A worker keeps room for this many words between turns.
constexpr std::size_t kKeptWords = 16384;

// A replica must still be able to link, and a pause to be answered and ended.
bool is_held_by_pause(const Command* command) {
  return command != nullptr && !command->has(kWhilePaused);
}

class RespInterpreter final : public Interpreter {
 public:
  RespInterpreter(PortState& port, std::size_t first_counter)
      : port_(port), first_counter_(first_counter) {}

  void gather(Job& job, RequestGroup& group) override;
  Next execute(Job& job, RequestGroup& group, Batch& batch) override;
  void end_group() override;

 private:
  struct Pending {
    const Command* command = nullptr;  // Null if it is unknown, empty or malformed.
    const char* fault = nullptr;
    std::size_t bytes = 0;
    std::size_t first_word = 0;
    std::size_t word_count = 0;
    std::size_t key_number = 0;
    bool is_simple = false;  // A well-formed command on one key, which has `key_number`.
  };

  enum class Step {
    kAnswered,
    kParked,      // Answered, but the connection waits to be resumed.
    kWaiting,     // Parked, and not yet answered.
    kNoRoom,      // Nothing was done, and the job says how much output it wants.
    kUnfinished,  // A slice of a long command was done.
    kDeferred,    // Nothing was done, and it is to run again shortly.
  };

  Arguments arguments_of(const Pending& pending) const {
    return {words_.views.data() + pending.first_word, pending.word_count};
  }

  bool prepare(Pending& pending, const Client& client, RequestGroup& group);
  Step answer(const Pending& pending, Job& job, RequestGroup& group, Batch& batch);
  Step run_in_full(const Pending& pending, Call call);
  void count(const Pending& pending, const Reply& reply, const Job& job, RequestGroup& group) const;

  PortState& port_;
  const std::size_t first_counter_;
  const std::span<const Command> commands_ = commands();
  Words words_;
  std::vector<Pending> pending_;
  std::vector<std::size_t> slice_ends_;
  std::size_t next_slice_ = 0;
};

void RespInterpreter::gather(Job& job, RequestGroup& group) {
  const auto& client = static_cast<const Client&>(*job.protocol_state);
  const std::size_t max_bytes = client.max_request_bytes();
  std::string_view input = job.input.bytes();

  std::size_t count = 0;
  for (bool goes_on = true; goes_on && count < RequestGroup::kSliceRequests && !input.empty();
       ++count) {
    const std::size_t first_word = words_.views.size();
    const Frame frame = read_request(input, max_bytes, words_);
    if (frame.state == Frame::State::kIncomplete) {
      break;
    }
    input.remove_prefix(frame.bytes);
    Pending& pending = pending_.emplace_back();
    pending.fault = frame.fault;
    pending.bytes = frame.bytes;
    pending.first_word = first_word;
    pending.word_count = words_.views.size() - first_word;
    goes_on = frame.fault == nullptr && prepare(pending, client, group);
  }
  check(count > 0, "a job is queued only when it has a request");
  slice_ends_.push_back(pending_.size());
  group.add_load(count);
}

// Finds the command, and tells the turn its keys. Returns whether the slice may go on.
inline bool RespInterpreter::prepare(Pending& pending, const Client& client, RequestGroup& group) {
  const Arguments arguments = arguments_of(pending);
  const Command* const command = arguments.empty() ? nullptr : find_command(arguments);
  pending.command = command;
  if (command == nullptr || !command->accepts(arguments.size())) [[unlikely]] {
    return true;
  }
  if (command->has(kHeavy) || arguments.size() > kMaxLookAheadWords) [[unlikely]] {
    group.add_load(std::max(kHeavyLoad, arguments.size()));
    return false;
  }
  if (command->handler.on_keys == nullptr || !client.is_authenticated()) {
    return true;
  }

  const KeyPlaces keys = command->keys;
  const bool has_one_key = keys.last < 0 ? arguments.size() <= keys.first + keys.step
                                         : std::cmp_equal(keys.last, keys.first);
  if (has_one_key && arguments[keys.first].size() <= kMaxKeyBytes) [[likely]] {
    pending.is_simple = true;
    pending.key_number = group.add_key(arguments[keys.first]);
    return true;
  }
  command->for_each_key(arguments, [&](std::string_view key) {
    group.add_key(key.substr(0, kMaxKeyBytes));
    group.add_load(1);
  });
  return true;
}

Next RespInterpreter::execute(Job& job, RequestGroup& group, Batch& batch) {
  auto& client = static_cast<Client&>(*job.protocol_state);
  const std::size_t output_bound =
      client.is_authenticated() ? Job::kOutputBoundBytes : kOutputBoundBytesBeforeAuth;
  const std::size_t first = next_slice_ == 0 ? 0 : slice_ends_[next_slice_ - 1];
  const std::size_t end = slice_ends_[next_slice_++];
  port_.abandoned_watched_keys.clear(batch);
  client.begin_slice(job);

  std::optional<Next> next;
  const Command* last_command = nullptr;
  const bool is_paused = port_.replication.are_reads_paused();
  for (std::size_t i = first; i < end && !next; ++i) {
    const Pending& pending = pending_[i];
    last_command = pending.command;
    const Step step = is_paused && is_held_by_pause(pending.command)
                          ? Step::kDeferred
                          : answer(pending, job, group, batch);
    if (step == Step::kDeferred) [[unlikely]] {
      job.is_deferred = true;
      next = Next::kHome;
      break;
    }
    if (step == Step::kWaiting) [[unlikely]] {
      next = Next::kParked;
      break;
    }
    if (step == Step::kNoRoom || step == Step::kUnfinished) [[unlikely]] {
      // Answers that are ready do not wait for a long command.
      next = step == Step::kUnfinished && job.output.empty() ? Next::kQueue : Next::kHome;
      break;
    }
    job.input.consume(pending.bytes);
    client.end_request();
    if (step == Step::kParked) [[unlikely]] {
      next = Next::kParked;
    } else if (job.is_last_output || job.output.size() >= output_bound) [[unlikely]] {
      next = Next::kHome;
    }
  }

  // The batch goes on to other protocols.
  batch.set_origin(kNoOrigin);
  client.end_slice(job, last_command);
  if (next) {
    return *next;
  }
  const bool has_more = !job.input.empty() && client.missing_bytes(job.input.bytes()) == 0;
  return has_more ? Next::kQueue : Next::kHome;
}

inline RespInterpreter::Step RespInterpreter::answer(const Pending& pending, Job& job,
                                                     RequestGroup& group, Batch& batch) {
  auto& client = static_cast<Client&>(*job.protocol_state);
  for (std::size_t wanted = Reply::kShortBytes; job.try_reserve_output(wanted);) {
    Reply reply(job.output, client.dialect());
    Step step = Step::kAnswered;
    if (pending.is_simple && client.is_plain() && batch.mode() == Mode::kPrimary) [[likely]] {
      KeyCall call{arguments_of(pending), batch, reply, &batch, group.hint(pending.key_number)};
      pending.command->handler.on_keys(call);
      if (call.refusal == Status::kMustWait) [[unlikely]] {
        return Step::kDeferred;
      }
    } else {
      step = run_in_full(
          pending, {arguments_of(pending), reply, batch, client, port_, job, group.counters()});
    }
    if (step == Step::kUnfinished || step == Step::kWaiting || step == Step::kDeferred)
        [[unlikely]] {
      return step;
    }
    if (reply.size() > port_.max_reply_bytes && !reply.fits()) [[unlikely]] {
      reply.error(kReplyTooLarge);
    }
    if (reply.fits()) [[likely]] {
      job.output.commit(reply.size());
      count(pending, reply, job, group);
      return step;
    }
    wanted = reply.size();
  }
  return Step::kNoRoom;
}

RespInterpreter::Step RespInterpreter::run_in_full(const Pending& pending, Call call) {
  if (pending.fault != nullptr) {
    call.job.is_last_output = true;
    call.reply.error(std::string("ERR Protocol error: ") + pending.fault);
  } else if (!call.arguments.empty()) {
    dispatch(pending.command, call);
  }
  if (call.awaits_notifier && port_.notifier->park_until_attached(*call.job.handle)) {
    return Step::kParked;
  }
  if (call.is_deferred) {
    return Step::kDeferred;
  }
  if (call.is_parked) {
    return Step::kWaiting;
  }
  return call.is_unfinished ? Step::kUnfinished : Step::kAnswered;
}

inline void RespInterpreter::count(const Pending& pending, const Reply& reply, const Job& job,
                                   RequestGroup& group) const {
  const std::size_t counter =
      first_counter_ + (pending.command == nullptr
                            ? commands_.size()
                            : static_cast<std::size_t>(pending.command - commands_.data()));
  group.count_call(counter, job.received_at);
  if (reply.is_error()) [[unlikely]] {
    group.counters().command(counter).errors.add(1);
  }
}

void RespInterpreter::end_group() {
  pending_.clear();
  slice_ends_.clear();
  next_slice_ = 0;
  words_.views.clear();
  if (!words_.unquoted.empty()) {
    words_.unquoted.clear();
  }
  if (words_.views.capacity() > kKeptWords) {
    words_ = {};
  }
}

class RespProtocol final : public Protocol {
 public:
  RespProtocol(const Surroundings& surroundings, std::size_t first_counter)
      : port_(std::make_unique<PortState>(surroundings)), first_counter_(first_counter) {}

  std::unique_ptr<ProtocolState> make_state() const override {
    return std::make_unique<Client>(*port_);
  }

  std::unique_ptr<Interpreter> make_interpreter() const override {
    return std::make_unique<RespInterpreter>(*port_, first_counter_);
  }

 private:
  const std::unique_ptr<PortState> port_;
  const std::size_t first_counter_;
};

}  // namespace

// A request has room for the largest value beside keys that are too long, so that those get their
// own error, and for a large MSET however small the values must be.
PortState::PortState(const Surroundings& surroundings)
    : Surroundings(surroundings),
      max_request_bytes(std::max(keyspace.options().max_value_bytes, 16 * kMebibyte) +
                        4 * kMaxKeyBytes),
      max_reply_bytes(std::max(2 * max_request_bytes, budget.limit_bytes() / 2)),
      run_id(replication::random_id()),
      notifier(std::make_shared<Notifier>(keyspace, channels, options.keyspace_events)) {
  replication.set_subscribers(
      {.deliver =
           [topics = channels](std::string_view channel, std::string_view text) {
             topics->publish(channel, text, Channels::kMaxMatchingCost);
           },
       .include_sentinel = [topics =
                                channels] { return topics->subscribers(kSentinelChannel) > 0; }});
}

std::unique_ptr<Protocol> make_protocol(const Surroundings& surroundings) {
  std::vector<std::string_view> names;
  for (const Command& command : commands()) {
    names.push_back(command.name);
  }
  names.emplace_back("unknown");
  return std::make_unique<RespProtocol>(surroundings,
                                        surroundings.telemetry.add_commands("resp", names));
}

}  // namespace floe::resp
