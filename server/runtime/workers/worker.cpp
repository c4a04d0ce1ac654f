#include "floe/server/runtime/workers/worker.h"

#include <algorithm>

#include "floe/storage/keyspace/block_offer.h"

namespace floe {
namespace {

// How long a busy worker keeps answers from a sleeping I/O thread. Where the two share a core, each
// wake-up is a pair of context switches, and the delay lets many jobs share one wake-up.
constexpr std::chrono::microseconds kLongestSilence{300};

// Large values make small groups, so that the memory of the values that they replace is reused at
// once. If that memory were freed in bulk, the allocator would return it to the system only to
// fault it in again.
constexpr std::size_t kInputBytesPerLoad = 4096;

}  // namespace

Worker::Worker(Keyspace& keyspace, std::span<const std::unique_ptr<Protocol>> protocols,
               JobQueue& queue, HazardDomain& hazards, ThreadCounters& counters)
    : keyspace_(keyspace),
      session_(keyspace, Waiting::kNever),
      queue_(queue),
      hazards_(hazards),
      counters_(counters),
      group_(counters) {
  for (const auto& protocol : protocols) {
    interpreters_.push_back(protocol->make_interpreter());
  }
}

void Worker::run() {
  while (!queue_.is_stopped()) {
    if (run_briefly()) {
      continue;
    }
    const SleepLimit limit = tidy() ? SleepLimit(kTidyInterval) : SleepLimit(Forever{});
    if (const auto first = queue_.pop_or_sleep(hazards_, limit)) {
      run_briefly(**first);
    }
  }
}

bool Worker::run_briefly() {
  const auto first = queue_.pop(hazards_);
  return first && run_briefly(**first);
}

bool Worker::run_briefly(Job& first) {
  const Instant until = std::chrono::steady_clock::now() + kLongestSilence;
  std::optional<Job*> next = &first;
  while (next && run_group(**next) < until) {
    next = queue_.pop(hazards_);
  }
  for (Inbox* inbox : unwoken_) {
    inbox->wake();
  }
  unwoken_.clear();
  return next.has_value();
}

// Returns the time at which the group ended.
Instant Worker::run_group(Job& first) {
  for (std::optional<Job*> next = &first; next;) {
    Job& job = **next;
    interpreters_[job.protocol]->gather(job, group_);
    group_.add_load(job.input.size() / kInputBytesPerLoad);
    gathered_.push_back(&job);
    next = group_.is_full() ? std::nullopt : queue_.pop(hazards_);
  }
  counters_.add(Event::kJobTaken, gathered_.size());

  {
    Batch batch(session_);
    const std::uint64_t loads = keyspace_.loads();
    group_.look_ahead(batch);
    for (Job* job : gathered_) {
      const Version written_before = batch.last_write();
      const Next next = execute(*job, batch);
      if (batch.last_write() != written_before) {
        job->last_write = batch.last_write();
        job->loads_at_last_write = loads;
      }
      if (job->is_deferred) [[unlikely]] {
        counters_.add(Event::kRequestDeferred);
        batch.guard().count(Counter::kFeedWaits, keyspace_.is_congested() ? 1 : 0);
      }
      pass_on(*job, next);
    }
  }

  gathered_.clear();
  for (const auto& interpreter : interpreters_) {
    interpreter->end_group();
  }
  const Instant now = std::chrono::steady_clock::now();
  group_.finish(now);
  return now;
}

// A large value stays where it was received, and the connection gets another buffer.
inline Next Worker::execute(Job& job, Batch& batch) {
  Interpreter& interpreter = *interpreters_[job.protocol];
  if (job.input.size() < BlockOffer::kLeastBytes) [[likely]] {
    return interpreter.execute(job, group_, batch);
  }
  BlockOffer offer(job.input.block());
  batch.set_offer(&offer);
  const Next next = interpreter.execute(job, group_, batch);
  batch.set_offer(nullptr);
  if (offer.is_taken()) {
    job.input.surrender_block();
  }
  return next;
}

void Worker::pass_on(Job& job, Next next) {
  if (next == Next::kQueue) {
    // No wake-up is needed, since this worker does not sleep before the queue is empty.
    counters_.add(Event::kJobQueued);
    queue_.push(hazards_, &job);
    return;
  }
  Inbox& home = job.home;
  counters_.add(Event::kJobAnswered);
  const Mail::Kind kind = next == Next::kParked ? Mail::Kind::kParked : Mail::Kind::kAnswered;
  home.post(hazards_, {.kind = kind, .job = &job});
  if (std::ranges::find(unwoken_, &home) == unwoken_.end()) {
    unwoken_.push_back(&home);
  }
}

}  // namespace floe
