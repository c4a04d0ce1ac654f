#pragma once

#include "floe/storage/keyspace/batch.h"
#include "floe/tests/concurrency/dice.h"
#include "floe/tests/concurrency/workload/driver.h"
#include "floe/tests/concurrency/workload/keys.h"

namespace floe::testing {

// Runs calls in a Batch, mostly after one look-ahead for them all, whose hints then go stale.
// A call that must wait is tried again after a nap, as on a server.
class KeyspaceDriver final : public Driver {
 public:
  KeyspaceDriver(Keyspace& keyspace, Dice dice, Moment (*moment)(), Layout layout = {},
                 Waiting waiting = Waiting::kSleeps)
      : clock_(*keyspace.options().clock),
        session_(keyspace, waiting),
        dice_(dice),
        moment_(moment),
        layout_(layout) {}

  std::int64_t now_ms() const override { return clock_.now_ms(); }
  void run(std::span<MapEvent> events) override;

  Session& session() { return session_; }

 private:
  // These return how many of the calls they finished.
  std::size_t run_in_batch(std::span<MapEvent> events);
  std::size_t run_outside_batch(MapEvent& event);

  const Clock& clock_;
  Session session_;
  Dice dice_;
  Moment (*moment_)();
  const Layout layout_;
};

}  // namespace floe::testing
