#pragma once

#include <optional>

#include "floe/storage/keyspace/housekeeping.h"
#include "floe/storage/keyspace/store.h"
#include "floe/tests/concurrency/scenarios/scenario.h"

namespace floe::testing {

// A keyspace with tiny nodes, on the scheduler's clock, whose background threads are scheduled.
class ScheduledKeyspace {
 public:
  static constexpr std::size_t kAmpleFeed = std::size_t{1024} * 1024;

  ScheduledKeyspace(Trial& trial, KeyspaceOptions options, std::size_t feed_bytes = kAmpleFeed);

  Keyspace& keyspace() { return keyspace_; }
  Store& store() { return keyspace_.store(); }
  std::int64_t total(Counter counter) { return store().epochs.total(counter); }

  // Visits all that the tables hold, tombstones and due records too.
  void for_each_record(FunctionRef<void(const Record&)> visit);

  // These do a background thread's work here and now, while it is not running.
  void adapt();
  void merge();

  void start_adapter();
  void start_expirer();
  void start_merger();

  // One pass of defragmentation, which finds sparse memory at random.
  void start_mover();

  void perhaps_start_mover() {
    if (trial_.dice.one_in(4)) {
      start_mover();
    }
  }

  // Runs the threads, and fails if a background one is then asleep with work to do.
  void run();

  // Stops the background threads, and checks the indexes' structure.
  void finish();

  // Once every session is tidy: checks the statistics against the records.
  void check_accounts();

 private:
  class SchedulersClock final : public Clock {
   public:
    explicit SchedulersClock(const Scheduler& scheduler) : scheduler_(scheduler) {}

    UnixMillis now_ms() const override { return scheduler_.wall_time().time_since_epoch().count(); }
    SleepLimit sleep_limit(UnixMillis deadline) const override {
      return WallTime(std::chrono::milliseconds(deadline));
    }

   private:
    const Scheduler& scheduler_;
  };

  KeyspaceOptions with_clock(KeyspaceOptions options) const;

  Trial& trial_;
  SchedulersClock clock_;
  Keyspace keyspace_;
  Adapter adapter_;
  bool adapter_runs_ = false;
  std::optional<Expirer> expirer_;
  Merger merger_;
};

}  // namespace floe::testing
