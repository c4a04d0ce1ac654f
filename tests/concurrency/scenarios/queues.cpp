// The building blocks: epochs, the Michael-Scott queue with its hazard pointers, and the CBPQ.
#include <deque>

#include "floe/storage/lockfree/cbpq/cbpq.h"
#include "floe/storage/lockfree/ms_queue.h"
#include "floe/tests/concurrency/history/simple_models.h"
#include "floe/tests/concurrency/scenarios/scenario.h"
#include "floe/tests/support/tiny_tuning.h"

namespace floe::testing {
namespace {

// The allocator writes over the start of a freed block, so an early free shows in any build.
constexpr std::uint64_t kAlive = 0xA11F'E000'A11F'E000;

std::uint64_t* new_block(Guard& guard) {
  return new (guard.allocate(MemoryPart::kRecords, sizeof(kAlive))) std::uint64_t(kAlive);
}

void visit_or_replace_blocks(EpochDomain& domain, Atomic<std::uint64_t*>& shared, Dice dice) {
  EpochThread thread(domain);
  for (std::size_t pins = dice.between(1, 3); pins > 0; --pins) {
    Guard guard(thread);
    const std::uint64_t* const seen = guard.load(shared);
    if (!dice.one_in(3)) {
      guard.retire(MemoryPart::kRecords, shared.exchange(new_block(guard)), sizeof(kAlive));
    }
    require(*guard.load(shared) == kAlive && *seen == kAlive, "a block was freed under a Guard");
  }
}

void run_epochs(Trial& trial) {
  EpochDomain domain(1);
  EpochThread own(domain);
  Atomic<std::uint64_t*> shared;
  {
    Guard guard(own);
    shared.store(new_block(guard));
  }
  const std::size_t threads = trial.dice.between(2, 4);
  for (std::size_t i = 0; i < threads; ++i) {
    trial.scheduler.spawn([&, dice = trial.dice.split()]() mutable {
      visit_or_replace_blocks(domain, shared, dice.split());
      visit_or_replace_blocks(domain, shared, dice.split());
    });
  }
  trial.scheduler.run();

  Guard(own).discard(MemoryPart::kRecords, shared.load(), sizeof(kAlive));
  std::deque<EpochThread> heirs;
  for (std::size_t i = 0; i < 2 * threads; ++i) {
    heirs.emplace_back(domain).collect();
  }
  require(domain.total(Counter::kGarbageBytes) == 0 && domain.total(Counter::kRecordBytes) == 0,
          "garbage is left when no thread is pinned");
}

void run_fifo(Trial& trial) {
  using Call = FifoModel::Call;
  HazardDomain domain(1);
  MsQueue<ValueId> queue;
  History<Call> history(trial.dice.between(2, 4));
  ValueId last_value = 0;

  for (auto& events : history) {
    trial.scheduler.spawn([&, dice = trial.dice.split()]() mutable {
      HazardThread thread(domain);
      for (std::size_t calls = dice.between(1, 5); calls > 0; --calls) {
        record(events, [&] {
          if (dice.one_in(2)) {
            return Call{false, queue.pop(thread).value_or(0)};
          }
          const ValueId value = ++last_value;
          queue.push(thread, value);
          return Call{true, value};
        });
      }
    });
  }
  trial.scheduler.run();

  HazardThread thread(domain);
  while (record(history[0], [&] { return Call{false, queue.pop(thread).value_or(0)}; }).value !=
         0) {
  }
  require_none(Checker(FifoModel(), history).violation());
}

// A CBPQ, and calls on it as its model sees them.
class ModelledQueue {
 public:
  using Call = PriorityQueueModel::Call;

  ModelledQueue(Guard& guard, Dice& dice)
      : queue_(guard, tiny_tuning().queue),
        spread_(std::size_t{1} << dice.below(6)),
        drift_(static_cast<std::int64_t>(dice.below(3)) - 1),
        purges_(dice.one_in(2)) {}

  bool purges() const { return purges_; }

  cbpq::Priority random_priority(Dice& dice) const {
    return drift_ * last_id_ + static_cast<cbpq::Priority>(dice.below(spread_));
  }

  Call push(Guard& guard, Dice& dice) {
    const cbpq::Priority priority = random_priority(dice);
    const std::uint16_t id = ++last_id_;
    const std::string key = key_for(id);
    queue_.push(guard, {priority, id, key});
    return {Call::Verb::kPush, {priority, id, is_stale(id)}};
  }

  Call pop(Guard& guard, cbpq::Priority now) {
    const auto [lowest, popped] = queue_.pop_if_due(guard, now);
    if (!lowest) {
      return {.verb = Call::Verb::kEmpty, .now = now};
    }
    require(lowest->key == key_for(lowest->tag), "an entry's key has changed");
    return {popped ? Call::Verb::kPopped : Call::Verb::kNotDue,
            {lowest->priority, lowest->tag, is_stale(lowest->tag)},
            now};
  }

  void purge(Guard& guard, std::size_t ordinal) {
    queue_.purge_chunk(guard, ordinal, [this](std::vector<cbpq::Entry>& entries) {
      std::erase_if(entries, [this](const cbpq::Entry& entry) { return is_stale(entry.tag); });
    });
  }

 private:
  // Now and then an entry outgrows a buffer, or a whole chunk.
  static std::string key_for(std::uint16_t id) {
    return std::string(id % 7 == 0 ? id * 6U : id % 4U, static_cast<char>(id));
  }

  bool is_stale(std::uint16_t id) const { return purges_ && id % 5 < 3; }

  cbpq::Queue queue_;
  const std::size_t spread_;
  const std::int64_t drift_;  // Priorities rise, fall or stay level.
  const bool purges_;
  std::uint16_t last_id_ = 0;
};

void use_priority_queue(ModelledQueue& queue, EpochDomain& domain, Dice dice,
                        std::vector<Event<ModelledQueue::Call>>& events) {
  EpochThread thread(domain);
  const std::size_t push_share = dice.below(5);
  for (std::size_t calls = dice.between(2, 6); calls > 0; --calls) {
    Guard guard(thread);
    if (queue.purges() && dice.one_in(4)) {
      queue.purge(guard, dice.below(4));
    } else if (dice.below(4) < push_share) {
      record(events, [&] { return queue.push(guard, dice); });
    } else {
      const cbpq::Priority now = dice.one_in(2) ? 1000 : queue.random_priority(dice);
      record(events, [&] { return queue.pop(guard, now); });
    }
  }
}

void run_priority_queue(Trial& trial) {
  using Call = ModelledQueue::Call;
  EpochDomain domain(1);
  EpochThread own(domain);
  std::optional<Guard> guard(own);
  ModelledQueue queue(*guard, trial.dice);
  History<Call> history(trial.dice.between(2, 4));
  for (std::size_t calls = trial.dice.below(trial.dice.one_in(2) ? 4 : 20); calls > 0; --calls) {
    record(history[0], [&] {
      return trial.dice.one_in(6) ? queue.pop(*guard, 1000) : queue.push(*guard, trial.dice);
    });
  }
  guard.reset();

  for (auto& events : history) {
    trial.scheduler.spawn(
        [&, dice = trial.dice.split()] { use_priority_queue(queue, domain, dice, events); });
  }
  trial.run(domain);

  guard.emplace(own);
  while (record(history[0], [&] { return queue.pop(*guard, 1000); }).verb != Call::Verb::kEmpty) {
  }
  require_none(Checker(PriorityQueueModel(), history).violation());
  require(domain.total(Counter::kQueueEntries) == 0 && domain.total(Counter::kQueueEntryBytes) == 0,
          "an empty queue counts entries");
}

}  // namespace

std::vector<Scenario> queue_scenarios() {
  using enum Counter;
  return {
      {"epochs", run_epochs, {}, {"storage/lockfree/epoch.cpp", "storage/lockfree/registry.h"}},
      {"fifo", run_fifo, {}, {"storage/lockfree/ms_queue.h"}},
      {"cbpq",
       run_priority_queue,
       {{kQueueBufferInserts, "buffer insert"},
        {kQueueFirstRebuilds, "first chunk rebuilt"},
        {kQueueChunksAbsorbed, "chunk absorbed"},
        {kQueueChunkGrowths, "chunk grown"},
        {kQueueChunkSplits, "chunk split"},
        {kQueueInsertsFrozenOut, "insert frozen out"},
        {kQueueInsertsFrozenIn, "insert frozen in"},
        {kQueueRebuildsLost, "rebuild lost"},
        {kQueueEntriesPurged, "entry purged"}},
       {"storage/lockfree/cbpq/chunk.cpp", "storage/lockfree/cbpq/rebuild.cpp"}},
  };
}

}  // namespace floe::testing
