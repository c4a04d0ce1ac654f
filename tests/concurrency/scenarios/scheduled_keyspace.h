#pragma once

#include <optional>

#include "floe/storage/keyspace/housekeeping.h"
#include "floe/storage/keyspace/store.h"
#include "floe/tests/concurrency/scenarios/scenario.h"

namespace floe::testing {

// A keyspace with tiny nodes, on the scheduler's clock, whose background threads are scheduled.
class ScheduledKeyspace {
 public:
  ScheduledKeyspace(Trial& trial, KeyspaceOptions options);

  Keyspace& keyspace() { return keyspace_; }
  Store& store() { return keyspace_.store(); }
  std::int64_t total(Counter counter) { return store().epochs.total(counter); }

  // Does the index's upkeep here and now, while the adapter is not running.
  void adapt();

  void start_adapter();
  void start_expirer();

  // Runs the threads, and fails if a background one is then asleep with work to do.
  void run();

  // Stops the background threads, and checks the index's structure.
  void finish();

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
  bool holds_due_record();

  Trial& trial_;
  SchedulersClock clock_;
  Keyspace keyspace_;
  Adapter adapter_;
  bool adapter_runs_ = false;
  std::optional<Expirer> expirer_;
};

}  // namespace floe::testing
