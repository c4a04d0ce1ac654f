// The index contract. Keys are independent, so each has a history of its own. A scan adds to it a
// read, as long as the whole scan, of each key that it visited or passed over: its stated
// guarantee.
#include <cstring>

#include "floe/tests/concurrency/history/simple_models.h"
#include "floe/tests/concurrency/scenarios/scheduled_keyspace.h"
#include "floe/tests/concurrency/workload/keys.h"

namespace floe::testing {
namespace {

using RegisterCall = RegisterModel::Call;

constexpr std::size_t kMostKeys = 40;
constexpr std::size_t kMostCallsPerGuard = 3;

ValueId id_of(const Record* record) {
  ValueId id = 0;
  if (record != nullptr) {
    std::memcpy(&id, record->value().data(), sizeof(id));
  }
  return id;
}

std::size_t number_of(const Record* record) {
  const std::optional<std::size_t> number = key_number(record->key());
  require(number.has_value(), "the index gave a key that nobody wrote");
  return *number;
}

struct KeyEvent {
  std::size_t key;
  std::size_t thread;
  Event<RegisterCall> event;
};

// What the threads of one trial share.
struct Board {
  Store& store;
  std::size_t keys;
  std::size_t first_hot_key = 0;
  std::size_t hot_keys = 0;
  std::size_t erase_share = 0;  // Of 4 writes to a key that is present.
  ValueId last_id = 0;
  std::vector<KeyEvent> events = {};

  Record* new_record(Guard& guard, std::size_t key) {
    ++last_id;
    const std::string_view value(reinterpret_cast<const char*>(&last_id), sizeof(last_id));
    return Record::create(guard, key_name(key), value, std::nullopt);
  }
};

class IndexUser {
 public:
  IndexUser(Board& board, std::size_t number, Dice dice)
      : board_(board), index_(*board.store.index), number_(number), dice_(dice) {}

  void run() {
    EpochThread thread(board_.store.epochs);
    for (std::size_t guards = dice_.between(1, 3); guards > 0; --guards) {
      Guard guard(thread);
      run_under(guard);
    }
  }

 private:
  void run_under(Guard& guard) {
    const std::size_t count = dice_.between(1, kMostCallsPerGuard);
    BoundedVector<std::string_view, kMostCallsPerGuard> keys;
    std::array<IndexHint, kMostCallsPerGuard> hints;
    while (keys.size() < count) {
      keys.push_back(key_name(board_.first_hot_key + dice_.below(board_.hot_keys)));
    }
    if (dice_.one_in(2)) {
      index_.look_ahead(guard, keys, std::span(hints).first(count));
    }
    for (std::size_t i = 0; i < count; ++i) {
      if (dice_.one_in(8)) {
        scan(guard);
      } else if (dice_.one_in(16)) {
        sample(guard);
      }
      find_and_write(guard, *key_number(keys[i]), hints[i]);
    }
  }

  void note(std::size_t key, Moment invoked, const RegisterCall& call) {
    board_.events.push_back({key, number_, {call, invoked, next_moment()}});
  }

  void find_and_write(Guard& guard, std::size_t key, IndexHint& hint) {
    Moment invoked = next_moment();
    Record* const found = index_.find(guard, key_name(key), hint);
    note(key, invoked, {.value = id_of(found)});
    if (dice_.one_in(8)) {
      return;
    }

    const bool erases = found != nullptr && dice_.below(4) < board_.erase_share;
    Record* const desired = erases ? nullptr : board_.new_record(guard, key);
    invoked = next_moment();
    const bool won = index_.compare_exchange(guard, key_name(key), found, desired, hint);
    note(key, invoked,
         {won ? RegisterCall::Verb::kSwap : RegisterCall::Verb::kFailedSwap, id_of(found),
          id_of(desired)});
    if (won && found != nullptr) {
      found->retire(guard);
    } else if (!won && desired != nullptr) {
      desired->discard(guard);
    }
  }

  void scan(Guard& guard) {
    const std::size_t start = dice_.below(board_.first_hot_key + 1);
    const std::size_t end = dice_.between(board_.first_hot_key + 1, board_.keys);
    const bool reverse = dice_.one_in(2);
    KeyRange range{start == 0 ? "" : std::string(key_name(start)), std::nullopt};
    if (end < board_.keys) {
      range.end = key_name(end);
    }

    std::array<ValueId, kMostKeys> seen{};
    std::size_t low = start;
    std::size_t high = end;
    const Moment invoked = next_moment();
    index_.scan(guard, range, reverse ? Direction::kReverse : Direction::kForward,
                [&](const Record* record) {
                  const std::size_t key = number_of(record);
                  require(key >= low && key < high, "a scan is out of order or out of range");
                  (reverse ? high : low) = reverse ? key : key + 1;
                  seen[key] = id_of(record);
                  return true;
                });
    for (std::size_t key = start; key < end; ++key) {
      note(key, invoked, {.value = seen[key]});
    }
  }

  void sample(Guard& guard) {
    Random random(static_cast<Random::result_type>(dice_.roll()));
    const Moment invoked = next_moment();
    index_.sample(guard, random, [&](const Record* record) {
      note(number_of(record), invoked, {.value = id_of(record)});
      return true;
    });
  }

  Board& board_;
  Index& index_;
  const std::size_t number_;
  Dice dice_;
};

using Contents = std::array<ValueId, kMostKeys>;

// Inserts keys in one of three orders, and erases some, to leave nodes both full and nearly empty.
Contents fill(Board& board, ScheduledKeyspace& keyspace, Dice& dice) {
  std::array<Record*, kMostKeys> records{};
  EpochThread thread(board.store.epochs);
  Guard guard(thread);
  const auto put = [&](std::size_t key, Record* record) {
    IndexHint hint;
    require(board.store.index->compare_exchange(guard, key_name(key), records[key], record, hint),
            "a write failed with no other thread running");
    if (Record* const replaced = std::exchange(records[key], record)) {
      replaced->retire(guard);
    }
  };

  const std::size_t order = dice.below(3);
  const std::size_t density = dice.between(1, 4);
  for (std::size_t i = 0; i < board.keys; ++i) {
    const std::array places{i, board.keys - 1 - i, dice.below(board.keys)};
    if (dice.below(4) < density) {
      put(places[order], board.new_record(guard, places[order]));
    }
  }
  keyspace.adapt();
  for (std::size_t erasures = dice.below(board.keys / 2); erasures > 0; --erasures) {
    if (const std::size_t key = dice.below(board.keys); records[key] != nullptr) {
      put(key, nullptr);
    }
  }
  Contents contents{};
  std::ranges::transform(records, contents.begin(), id_of);
  return contents;
}

void check_histories(Board& board, const Contents& initial, std::size_t threads) {
  EpochThread thread(board.store.epochs);
  Guard guard(thread);
  Contents last{};
  board.store.index->scan(guard, {}, Direction::kForward, [&](const Record* record) {
    last[number_of(record)] = id_of(record);
    return true;
  });

  History<RegisterCall> history(threads);
  for (std::size_t key = 0; key < board.keys; ++key) {
    bool is_quiet = last[key] == initial[key];
    for (const KeyEvent& noted : board.events) {
      if (noted.key == key) {
        history[noted.thread].push_back(noted.event);
        is_quiet = is_quiet && noted.event.call.verb == RegisterCall::Verb::kRead &&
                   noted.event.call.value == initial[key];
      }
    }
    if (!is_quiet) {
      record(history[0], [&] { return RegisterCall{.value = last[key]}; });
      require_none(Checker(RegisterModel(), history).violation(initial[key]));
    }
    for (auto& events : history) {
      events.clear();
    }
  }
}

void run_index(Trial& trial, IndexKind kind) {
  Dice& dice = trial.dice;
  ScheduledKeyspace keyspace(trial, {.index = kind});
  Board board{keyspace.store(), dice.between(4, dice.one_in(2) ? 16 : kMostKeys)};
  board.hot_keys = dice.between(1, std::min<std::size_t>(board.keys, dice.one_in(2) ? 4 : 12));
  board.first_hot_key = dice.below(board.keys - board.hot_keys + 1);
  board.erase_share = dice.between(1, 4);
  const Contents initial = fill(board, keyspace, dice);

  const std::size_t threads = dice.between(2, 4);
  for (std::size_t number = 0; number < threads; ++number) {
    trial.scheduler.spawn(
        [user = IndexUser(board, number, dice.split())]() mutable { user.run(); });
  }
  if (threads < 4) {
    keyspace.start_adapter();
  }
  keyspace.run();
  keyspace.finish();
  check_histories(board, initial, threads);
}

}  // namespace

std::vector<Scenario> index_scenarios() {
  using enum Counter;
  return {
      {"btree",
       [](Trial& trial) { run_index(trial, IndexKind::kBTree); },
       {{kLeafCopies, "leaf copy"},
        {kLeafSplits, "leaf split"},
        {kLeafMerges, "leaf merge"},
        {kLeafBorrows, "leaf borrow"},
        {kInnerSplits, "inner split"},
        {kInnerMerges, "inner merge"},
        {kInnerBorrows, "inner borrow"},
        {kRootGrowths, "root growth"},
        {kRootCollapses, "root collapse"},
        {kFrozenLeavesHelped, "frozen leaf helped"},
        {kFrozenParentsHelped, "frozen parent helped"},
        {kRebalancesLost, "rebalance lost"},
        {kIndexRetries, "retry"}},
       {"storage/index/btree/node.h"}},
      {"skiplist",
       [](Trial& trial) { run_index(trial, IndexKind::kSkipList); },
       {{kTowersRaised, "tower raised"},
        {kTowersLowered, "tower lowered"},
        {kCellsRemoved, "cell removed"},
        {kRemovalsHelped, "removal helped"},
        {kOrphansHelped, "orphan helped"},
        {kRaisesAbandoned, "raise abandoned"},
        {kRaisesUndone, "raise undone"},
        {kOldTowersHelped, "old tower helped"},
        {kWriterAdaptations, "writer adapted"},
        {kIndexRetries, "retry"}},
       {"storage/index/skiplist/cell.h", "storage/index/skiplist/notes.cpp"}},
  };
}

}  // namespace floe::testing
