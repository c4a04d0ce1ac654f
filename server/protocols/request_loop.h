// The loop that runs a connection's requests, for the native port and the Redis port alike.
//
// It takes a slice of requests from each job, runs them in order, counts them, and decides where
// the job goes next. A protocol supplies a RequestRunner, which reads one request and runs one
// request.
#pragma once

#include <concepts>
#include <optional>
#include <utility>
#include <vector>

#include "floe/server/protocols/limits.h"
#include "floe/server/protocols/services.h"
#include "floe/server/protocols/step.h"
#include "floe/server/runtime/workers/protocol.h"
#include "floe/server/runtime/workers/request_group.h"
#include "floe/server/services/replication/replication.h"

namespace floe {

enum class Parsed : std::uint8_t {
  kIncomplete,  // The input does not hold a whole request.
  kRequest,
  kLastOfSlice,  // The request is costly, or changes how the next ones are read.
};

// What a costly command adds to a group's load.
inline constexpr std::size_t kHeavyLoad = RequestGroup::kSliceRequests / 4;

template <typename Runner>
concept RequestRunner =
    requires(Runner runner, typename Runner::Request request, typename Runner::State state,
             std::string_view input, Job job, RequestGroup group, Batch batch) {
      // Reads the first request of `input`, and tells the group its keys.
      { runner.parse(input, state, group, request) } -> std::same_as<Parsed>;
      // How much of the input the request takes.
      { request.bytes } -> std::convertible_to<std::size_t>;
      // Whether the request must wait during CLIENT PAUSE ALL.
      { runner.is_held_by_pause(request) } -> std::same_as<bool>;
      // The place of its command among the names that were given to Telemetry::add_commands().
      { runner.command_index(request) } -> std::same_as<std::size_t>;

      runner.begin_slice(job, batch);
      { runner.run(request, job, group, batch) } -> std::same_as<Step>;
      // Called after a request is answered. Returns true if it has parked the job to delay the
      // reply.
      { runner.end_request(request, job) } -> std::same_as<bool>;
      // Receives the last request that was tried.
      runner.end_slice(request, job, batch);
      runner.end_group();
    };

template <RequestRunner Runner>
class RequestLoop final : public Interpreter {
 public:
  // `shared` is the protocol's Services, or a struct that extends them.
  template <std::derived_from<Services> Shared>
  RequestLoop(Shared& shared, std::size_t first_counter)
      : runner_(shared), replication_(shared.replication), first_counter_(first_counter) {}

  void gather(Job& job, RequestGroup& group) override {
    const State& state = state_of(job);
    std::string_view input = job.input.bytes();
    group.select(state.database());
    std::size_t count = 0;
    Parsed parsed = Parsed::kRequest;
    while (parsed == Parsed::kRequest && count < RequestGroup::kSliceRequests && !input.empty()) {
      Request& request = requests_.emplace_back();
      parsed = runner_.parse(input, state, group, request);
      if (parsed == Parsed::kIncomplete) {
        requests_.pop_back();
      } else {
        input.remove_prefix(request.bytes);
        ++count;
      }
    }
    check(count > 0, "a job is queued only when it has a request");
    slice_ends_.push_back(requests_.size());
    group.add_load(count);
  }

  Next execute(Job& job, RequestGroup& group, Batch& batch) override {
    const State& state = state_of(job);
    const std::size_t output_bound =
        state.is_authenticated() ? kOutputBoundBytes : kOutputBoundBytesBeforeAuth;
    const bool is_paused = replication_ != nullptr && replication_->are_reads_paused();
    const Request* request =
        requests_.data() + (next_slice_ == 0 ? 0 : slice_ends_[next_slice_ - 1]);
    const Request* const end = requests_.data() + slice_ends_[next_slice_++];

    batch.select(state.database());
    runner_.begin_slice(job, batch);
    std::optional<Next> next;
    for (; request != end && !next; ++request) {
      const Step step = is_paused && runner_.is_held_by_pause(*request)
                            ? Step::kDeferred
                            : runner_.run(*request, job, group, batch);
      if (!is_answer(step)) [[unlikely]] {
        next = put_off(step, job);
        continue;
      }
      count_call(*request, step, job, group);
      job.input.consume(request->bytes);
      if (runner_.end_request(*request, job)) [[unlikely]] {
        next = Next::kParked;
      } else if (job.is_last_output || job.output.size() >= output_bound) [[unlikely]] {
        next = Next::kHome;
      }
    }
    runner_.end_slice(request[-1], job, batch);

    if (next) {
      return *next;
    }
    const bool has_more = !job.input.empty() && state.missing_bytes(job.input.bytes()).is_none();
    return has_more ? Next::kQueue : Next::kHome;
  }

  void end_group() override {
    requests_.clear();
    slice_ends_.clear();
    next_slice_ = 0;
    runner_.end_group();
  }

 private:
  using Request = typename Runner::Request;
  using State = typename Runner::State;

  static const State& state_of(const Job& job) {
    return static_cast<const State&>(*job.protocol_state);
  }

  // Decides where a job goes when its first request is still unanswered.
  static Next put_off(Step step, Job& job) {
    job.is_deferred = step == Step::kDeferred;
    if (step == Step::kParked) {
      return Next::kParked;
    }
    // Replies that are ready are written first, so that they do not wait for a long command.
    return step == Step::kUnfinished && job.output.empty() ? Next::kQueue : Next::kHome;
  }

  void count_call(const Request& request, Step step, const Job& job, RequestGroup& group) const {
    const std::size_t counter = first_counter_ + runner_.command_index(request);
    group.count_call(counter, job.received_at);
    if (step == Step::kRefused) [[unlikely]] {
      group.counters().command(counter).errors.add(1);
    }
  }

  Runner runner_;
  const replication::Replication* const replication_;
  const std::size_t first_counter_;
  std::vector<Request> requests_;        // The slices of all jobs in the group, one after another.
  std::vector<std::size_t> slice_ends_;  // Indexes into requests_.
  std::size_t next_slice_ = 0;
};

// A protocol that runs on the request loop. Its connections and workers all use one `Shared`.
template <RequestRunner Runner, std::derived_from<Services> Shared>
class RequestProtocol final : public Protocol {
 public:
  RequestProtocol(std::shared_ptr<Shared> shared, std::size_t first_counter)
      : shared_(std::move(shared)), first_counter_(first_counter) {}

  std::unique_ptr<ProtocolState> make_state() const override {
    return std::make_unique<typename Runner::State>(*shared_);
  }

  std::unique_ptr<Interpreter> make_interpreter() const override {
    return std::make_unique<RequestLoop<Runner>>(*shared_, first_counter_);
  }

 private:
  const std::shared_ptr<Shared> shared_;
  const std::size_t first_counter_;
};

}  // namespace floe
