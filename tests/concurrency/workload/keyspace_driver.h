#pragma once

#include "floe/storage/keyspace/batch.h"
#include "floe/tests/concurrency/dice.h"
#include "floe/tests/concurrency/workload/driver.h"

namespace floe::testing {

// Runs calls in a Batch, mostly after one look-ahead for them all, whose hints then go stale.
class KeyspaceDriver final : public Driver {
 public:
  KeyspaceDriver(Keyspace& keyspace, Dice dice, Moment (*moment)())
      : clock_(*keyspace.options().clock), session_(keyspace), dice_(dice), moment_(moment) {}

  std::int64_t now_ms() const override { return clock_.now_ms(); }
  void run(std::span<MapEvent> events) override;

  Session& session() { return session_; }

 private:
  const Clock& clock_;
  Session session_;
  Dice dice_;
  Moment (*moment_)();
};

}  // namespace floe::testing
