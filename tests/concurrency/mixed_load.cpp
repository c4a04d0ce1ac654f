// A mixed load from real threads, in rounds. The checker judges each round's whole history.
#include <algorithm>
#include <cinttypes>
#include <deque>
#include <thread>

#include "floe/common/units.h"
#include "floe/storage/keyspace/store.h"
#include "floe/tests/concurrency/flags.h"
#include "floe/tests/concurrency/workload/churn.h"
#include "floe/tests/concurrency/workload/keyspace_driver.h"
#include "floe/tests/concurrency/workload/socket_driver.h"
#include "floe/tests/concurrency/workload/workload.h"
#include "floe/tests/support/tiny_tuning.h"

namespace floe::testing {
namespace {

constexpr std::string_view kUsage = R"(Usage: mixed_load FLAGS

  --index KIND    Load keyspaces in this process: btree or skiplist
  --port N        Or load an empty server on 127.0.0.1
  --resp-port N   And send scripts and flushes to its Redis port
  --duration D    Default 10s
  --threads N     Default 8, and at most 12
  --seed N        Default 0. It fixes the calls, but not the schedule
)";

// Long enough for each thread to be preempted in mid-call several times.
constexpr std::size_t kBatchesPerRound = 600;
constexpr std::size_t kMostCallsPerBatch = 12;

// Few enough that a round is not spent waiting for turns.
constexpr std::size_t kScriptOdds = 64;
constexpr std::size_t kTurnOdds = 4;

// What one round is run on.
class Target {
 public:
  virtual ~Target() = default;
  virtual Driver& driver(std::size_t thread) = 0;
  virtual Pressure pressure() const { return Pressure::kNone; }
  virtual void adjust(Mix& /*mix*/) const {}
  virtual void after_batch(std::size_t /*thread*/) {}
  virtual void after_round(std::size_t /*thread*/) {}
};

class ServerTarget final : public Target {
 public:
  ServerTarget(std::uint16_t port, std::uint16_t resp_port, std::size_t threads)
      : runs_scripts_(resp_port != 0) {
    for (std::size_t i = 0; i < threads; ++i) {
      drivers_.emplace_back(port, resp_port);
    }
  }

  Driver& driver(std::size_t thread) override { return drivers_[thread]; }

  void adjust(Mix& mix) const override {
    // A slow machine may run only one round, and that must have keys that expire.
    mix.deadline_share = std::max<std::size_t>(mix.deadline_share, 1);
    mix.script_odds = runs_scripts_ ? kScriptOdds : 0;
    mix.turn_odds = kTurnOdds;
  }

 private:
  const bool runs_scripts_;
  std::deque<SocketDriver> drivers_;
};

// Follows the numbered keys through the change feed, and fails at a gap or a repeat that shows.
class Follower final : public FeedConsumer {
 public:
  void start(Version first) override { watermark_ = first; }
  void interrupt() override { fail("a consumer is interrupted for no reason"); }

  void consume(std::span<const FeedEvent> events, Version watermark) override {
    for (const FeedEvent& event : events) {
      require(event.version >= watermark_ && event.version < watermark, "the feed is out of order");
      watermark_ = event.version;
      if (const std::optional<std::size_t> key = key_number(event.key)) {
        const bool is_set = event.cause == Cause::kSet;
        const std::optional<bool> existed = std::exchange(exists_[*key], is_set);
        require(existed != (is_set && event.created), "an event does not follow from the last");
      }
    }
    watermark_ = watermark;
  }

 private:
  Version watermark_ = kNoVersion;
  std::array<std::optional<bool>, kModelKeys> exists_{};
};

class KeyspaceTarget final : public Target {
 public:
  KeyspaceTarget(const KeyspaceOptions& options, const Tuning& tuning, Churn::Shape churn,
                 std::size_t threads, Dice& dice)
      : keyspace_(options, tuning) {
    for (std::size_t i = 0; i < threads; ++i) {
      drivers_.emplace_back(keyspace_, dice.split(), steady_moment);
      churns_.emplace_back(i, churn, dice.split(), options.max_memory_bytes != 0);
    }
  }

  Driver& driver(std::size_t thread) override { return drivers_[thread]; }

  void follow_feed() { keyspace_.subscribe(std::make_shared<Follower>()); }

  Pressure pressure() const override {
    return keyspace_.options().max_memory_bytes == 0 ? Pressure::kNone : Pressure::kEvicts;
  }

  void after_batch(std::size_t thread) override {
    Batch batch(drivers_[thread].session());
    for (int step = 0; step < 4; ++step) {
      churns_[thread].step(batch);
    }
  }

  void after_round(std::size_t thread) override {
    while (drivers_[thread].session().tidy()) {
      nap(kTidyInterval);
    }
  }

 private:
  Keyspace keyspace_;
  std::deque<KeyspaceDriver> drivers_;
  std::deque<Churn> churns_;
};

// Two databases with scripts, flushes and swaps. Half of the threads never sleep in a Batch.
class DatabasesTarget final : public Target {
 public:
  DatabasesTarget(IndexKind index, std::size_t threads, Dice& dice)
      : keyspace_({.index = index}, tiny_tuning()) {
    for (std::size_t i = 0; i < threads; ++i) {
      drivers_.emplace_back(keyspace_, dice.split(), steady_moment, kLayout,
                            i % 2 == 0 ? Waiting::kSleeps : Waiting::kNever);
    }
  }

  Driver& driver(std::size_t thread) override { return drivers_[thread]; }

  void adjust(Mix& mix) const override {
    mix.script_odds = kScriptOdds / 16;
    mix.turn_odds = kTurnOdds * 16;
    mix.layout = kLayout;
  }

 private:
  static constexpr Layout kLayout{2};

  Keyspace keyspace_;
  std::deque<KeyspaceDriver> drivers_;
};

using Targets = std::vector<std::unique_ptr<Target>>;

// Tiny nodes; real ones, with the feed on; the same under a cap that keeps eviction busy; and
// two databases.
Targets keyspace_targets(IndexKind index, std::size_t threads, Dice& dice) {
  Targets targets;
  const auto add = [&](const KeyspaceOptions& options, const Tuning& tuning, Churn::Shape churn) {
    auto target = std::make_unique<KeyspaceTarget>(options, tuning, churn, threads, dice);
    if (!targets.empty()) {
      target->follow_feed();
    }
    targets.push_back(std::move(target));
  };
  add({.index = index}, tiny_tuning(), {.keys = 6, .value_bytes = 8});
  add({.index = index}, Tuning(), {.keys = 800, .value_bytes = 64});
  add({.index = index, .max_memory_bytes = 4'000'000, .eviction = EvictionPolicy::kLru}, Tuning(),
      {.keys = 400, .value_bytes = 4000});
  targets.push_back(std::make_unique<DatabasesTarget>(index, threads, dice));
  return targets;
}

History<MapCall> run_round(Target& target, std::size_t threads, Dice& dice) {
  Mix mix = Mix::random(dice, dice.one_in(2));
  target.adjust(mix);
  History<MapCall> history(threads);
  const auto work = [&](std::size_t thread, Dice own) {
    Workload workload(target.driver(thread), own.split(), mix, history[thread]);
    for (std::size_t i = 0; i < kBatchesPerRound; ++i) {
      workload.run_batch(own.between(1, kMostCallsPerBatch));
      target.after_batch(thread);
    }
    target.after_round(thread);
  };
  {
    std::vector<std::jthread> workers;
    workers.reserve(threads);
    for (std::size_t thread = 0; thread < threads; ++thread) {
      workers.emplace_back(work, thread, dice.split());
    }
  }
  Workload(target.driver(0), dice.split(), mix, history[0]).read_all(true);
  return history;
}

int run(const Flags& flags) {
  const auto duration = parse_duration(flags.text("--duration", "10s"));
  const std::size_t threads = flags.number("--threads", 8);
  const std::string index = flags.text("--index", "");
  const std::uint64_t port = flags.number("--port", 0);
  const std::uint64_t resp_port = flags.number("--resp-port", 0);
  const bool is_local = index == "btree" || index == "skiplist";
  if (!duration || threads == 0 || threads > 12 || std::max(port, resp_port) > 65535 ||
      is_local == (port != 0)) {
    flags.exit_with_usage();
  }

  Dice dice(flags.number("--seed", 0));
  Targets targets;
  if (is_local) {
    targets = keyspace_targets(index == "btree" ? IndexKind::kBTree : IndexKind::kSkipList, threads,
                               dice);
  } else {
    targets.push_back(std::make_unique<ServerTarget>(
        static_cast<std::uint16_t>(port), static_cast<std::uint16_t>(resp_port), threads));
  }

  const auto end = std::chrono::steady_clock::now() + *duration;
  std::uint64_t rounds = 0;
  std::uint64_t calls = 0;
  std::jthread checker;
  for (; rounds < targets.size() || std::chrono::steady_clock::now() < end; ++rounds) {
    Target& target = *targets[rounds % targets.size()];
    History<MapCall> history = run_round(target, threads, dice);
    for (const auto& events : history) {
      calls += events.size();
    }
    checker = std::jthread([judged = std::move(history), pressure = target.pressure()] {
      require_none(map_violation(judged, pressure));
    });
  }
  checker.join();
  std::printf("%" PRIu64 " calls in %" PRIu64 " rounds, all linearizable\n", calls, rounds);
  return EXIT_SUCCESS;
}

}  // namespace
}  // namespace floe::testing

int main(int argc, char** argv) {
  return floe::testing::run({argc, argv, floe::testing::kUsage});
}
