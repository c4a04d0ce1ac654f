// Follows the numbered keys of two databases through the change feed, flushes and swaps included.
#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "floe/tests/concurrency/scenarios/scheduled_keyspace.h"
#include "floe/tests/concurrency/workload/keys.h"

namespace floe::testing {

inline constexpr Layout kTwoDatabases{2};

class DatabaseMirror final : public FeedConsumer {
 public:
  // Call it before the threads run.
  static std::shared_ptr<DatabaseMirror> attach(ScheduledKeyspace& keyspace, Detail detail);

  DatabaseMirror(Keyspace& keyspace, Detail detail) : keyspace_(keyspace), detail_(detail) {}

  void start(Version first) override { watermark_ = first; }
  void consume(std::span<const FeedEvent> events, Version watermark) override;
  void interrupt() override { fail("a consumer is interrupted for no reason"); }
  Detail detail() const override { return detail_; }

  // Once the feed is at rest: fails unless it has led to what the keyspace holds.
  void check() const;

  // Whether the key was written, flushed or swapped at a version from `since` and below `until`.
  bool has_changed(std::size_t key, Version since, Version until) const;

  // The events since the last call, as a replica would get them.
  std::vector<FeedEvent> take_events() { return std::exchange(events_, {}); }

 private:
  using Contents = std::array<Holding, kModelKeys>;

  // What one transaction did to a key.
  struct Step {
    Version version = kNoVersion;
    Holding before = {};
    Holding after = {};
  };

  Contents list() const;
  void apply_state(const FeedEvent& event);
  void apply_flush(const FeedEvent& event);
  void put(std::size_t key, const Holding& holding, Version version);

  Keyspace& keyspace_;
  const Detail detail_;
  Version watermark_ = kNoVersion;
  Contents contents_{};
  std::array<std::vector<Step>, kModelKeys> changes_;
  std::vector<FeedEvent> events_;
  std::deque<std::string> texts_;  // The events point to these.
};

}  // namespace floe::testing
