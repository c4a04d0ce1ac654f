#include "floe/server/protocols/native/native_protocol.h"

#include <array>
#include <vector>

#include <fmt/core.h>

#include "floe/proto/framing.h"
#include "floe/server/protocols/native/commands.h"
#include "floe/server/protocols/native/decode.h"
#include "floe/server/protocols/native/key_commands.h"
#include "floe/server/runtime/workers/request_group.h"
#include "floe/server/services/replication/replication.h"
#include "floe/server/services/telemetry/telemetry.h"

namespace floe::native {
namespace {

constexpr std::size_t kHeavyLoad = RequestGroup::kSliceRequests / 4;
constexpr std::size_t kOutputBoundBytesBeforeAuth = 2048;

// Enough for a turn's messages, so that the arena itself does not allocate.
constexpr std::size_t kArenaBytes = std::size_t{64} * 1024;

// Where a job goes whose first request is still unanswered.
Next next_after(Step step, Job& job) {
  job.is_deferred = step == Step::kDeferred;
  if (step == Step::kParked) {
    return Next::kParked;
  }
  // Answers that are ready do not wait for a long command.
  return step == Step::kUnfinished && job.output.empty() ? Next::kQueue : Next::kHome;
}

bool is_on_data(const Command& command) {
  return command.runs == Command::Runs::kOnceLoaded && command.number != v1::Request::kReplicate;
}

class NativeInterpreter final : public Interpreter {
 public:
  NativeInterpreter(const Settings& settings, std::size_t first_counter)
      : settings_(settings), first_counter_(first_counter) {}

  void gather(Job& job, RequestGroup& group) override;
  Next execute(Job& job, RequestGroup& group, Batch& batch) override;
  void end_group() override;

 private:
  struct Pending {
    Call call;
    const Command* command = nullptr;
    std::size_t frame_bytes = 0;  // 0 if the framing is lost, and with it the connection.
    std::size_t key_number = 0;
    bool ends_slice = false;
  };

  const v1::Error* framing_refusal(const Frame& frame, const Client& client);
  Step run(const Pending& pending, Job& job, RequestGroup& group, Batch& batch);

  const Settings& settings_;
  const std::size_t first_counter_;
  const std::span<const Command> commands_ = commands();
  std::vector<Pending> pending_;
  std::size_t next_pending_ = 0;
  std::vector<const Record*> scratch_;
  alignas(std::max_align_t) std::array<char, kArenaBytes> arena_block_{};
  google::protobuf::Arena arena_{arena_block_.data(), arena_block_.size()};
};

void NativeInterpreter::gather(Job& job, RequestGroup& group) {
  const auto& client = static_cast<const Client&>(*job.protocol_state);
  const std::size_t max_frame_bytes = client.max_frame_bytes();
  std::string_view input = job.input.bytes();

  std::size_t count = 0;
  for (bool goes_on = true; goes_on && count < RequestGroup::kSliceRequests; ++count) {
    const Frame frame = read_frame(input, max_frame_bytes);
    if (frame.state == Frame::State::kIncomplete) {
      break;
    }
    Pending& pending = pending_.emplace_back();
    if (frame.state == Frame::State::kComplete) {
      decode(frame.payload, arena_, pending.call);
      pending.frame_bytes = frame.size;
      input.remove_prefix(frame.size);
    } else {
      pending.call.refusal = framing_refusal(frame, client);
      goes_on = false;
    }

    pending.command = &find_command(pending.call.command);
    if (pending.command->kind == Command::Kind::kOneKey) {
      const bool may_look = client.is_authenticated() && pending.call.key.size() <= kMaxKeyBytes;
      pending.key_number = may_look ? group.add_key(pending.call.key) : 0;
    } else if (pending.command->kind == Command::Kind::kHeavy) {
      group.add_load(kHeavyLoad);
      goes_on = false;
    }
  }
  check(count > 0, "a job is queued only when it has a request");
  pending_.back().ends_slice = true;
  group.add_load(count);
}

Next NativeInterpreter::execute(Job& job, RequestGroup& group, Batch& batch) {
  const std::size_t output_bound =
      job.protocol_state->is_authenticated() ? Job::kOutputBoundBytes : kOutputBoundBytesBeforeAuth;
  const bool is_paused =
      settings_.replication != nullptr && settings_.replication->are_reads_paused();
  std::optional<Next> early_end;
  for (bool is_last = false; !is_last;) {
    const Pending& pending = pending_[next_pending_++];
    is_last = pending.ends_slice;
    if (early_end) {
      continue;
    }

    const Step step = is_paused && is_on_data(*pending.command) ? Step::kDeferred
                                                                : run(pending, job, group, batch);
    if (step != Step::kAnswered && step != Step::kRefused) {
      early_end = next_after(step, job);
      continue;
    }

    const std::size_t counter =
        first_counter_ + static_cast<std::size_t>(pending.command - commands_.data());
    group.count_call(counter, job.received_at);
    if (step == Step::kRefused) {
      group.counters().command(counter).errors.add(1);
    }
    job.input.consume(pending.frame_bytes);
    job.is_last_output = job.is_last_output || pending.frame_bytes == 0;
    if (job.is_last_output || job.output.size() >= output_bound) {
      early_end = Next::kHome;
    }
  }
  if (early_end) {
    return *early_end;
  }
  return job.protocol_state->missing_bytes(job.input.bytes()) == 0 ? Next::kQueue : Next::kHome;
}

Step NativeInterpreter::run(const Pending& pending, Job& job, RequestGroup& group, Batch& batch) {
  if (!job.try_reserve_output(Reply::kShortBytes)) {
    return Step::kNoRoom;
  }
  const Call& call = pending.call;
  auto& client = static_cast<Client&>(*job.protocol_state);
  Reply reply(job, arena_, call.id);

  if (!client.is_authenticated() && call.command != v1::Request::kAuth && call.refusal == nullptr) {
    // A health check has no password, and learns no more than /readyz tells anyone.
    if (call.command == v1::Request::kPing) {
      if (const std::optional<Step> refused = refuse_if_unwell(reply, batch, settings_)) {
        return *refused;
      }
    }
    return reply.refuse(v1::ERROR_CODE_UNAUTHENTICATED, "the server needs a password");
  }
  if (call.key.size() > kMaxKeyBytes) {
    return reply.refuse(v1::ERROR_CODE_KEY_TOO_LARGE, long_key_text(call.key));
  }
  if (batch.mode() == Mode::kLoading && pending.command->runs == Command::Runs::kOnceLoaded)
      [[unlikely]] {
    client.cursor().reset();
    client.checkpoint().reset();
    return refuse_while_loading(reply);
  }

  const bool has_hint = pending.command->kind == Command::Kind::kOneKey;
  Context context{.call = call,
                  .hint = has_hint ? group.hint(pending.key_number) : Hint{},
                  .batch = batch,
                  .reply = reply,
                  .job = job,
                  .client = client,
                  .settings = settings_,
                  .counters = group.counters(),
                  .scratch = scratch_};
  return pending.command->run(context);
}

void NativeInterpreter::end_group() {
  pending_.clear();
  next_pending_ = 0;
  arena_.Reset();
}

const v1::Error* NativeInterpreter::framing_refusal(const Frame& frame, const Client& client) {
  if (frame.state == Frame::State::kMalformed) {
    return make_refusal(arena_, v1::ERROR_CODE_MALFORMED_FRAME,
                        "the frame's length is not a varint");
  }
  return make_refusal(
      arena_, v1::ERROR_CODE_FRAME_TOO_LARGE,
      fmt::format("the frame has {} bytes, and the limit is {} {}", frame.claimed_bytes,
                  client.max_frame_bytes(),
                  client.is_authenticated() ? "(it follows the server's max-value-size)"
                                            : "until the password is given"));
}

class NativeProtocol final : public Protocol {
 public:
  NativeProtocol(const Settings& settings, std::size_t first_counter)
      : settings_(settings), first_counter_(first_counter) {}

  std::unique_ptr<ProtocolState> make_state() const override {
    return std::make_unique<Client>(settings_);
  }

  std::unique_ptr<Interpreter> make_interpreter() const override {
    return std::make_unique<NativeInterpreter>(settings_, first_counter_);
  }

 private:
  const Settings settings_;
  const std::size_t first_counter_;
};

}  // namespace

std::unique_ptr<Protocol> make_protocol(const Password* password, std::size_t max_value_bytes,
                                        Telemetry& telemetry, watch::Hub* hub, DataDirectory* data,
                                        replication::Replication* replication) {
  std::vector<std::string_view> names;
  for (const Command& command : commands()) {
    names.push_back(command.name);
  }
  const std::size_t first_counter = telemetry.add_commands("native", names);
  return std::make_unique<NativeProtocol>(
      Settings{password, &telemetry, max_value_bytes, hub, data, replication}, first_counter);
}

}  // namespace floe::native
