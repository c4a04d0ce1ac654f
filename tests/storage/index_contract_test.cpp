// The index contract, for every index.
#include <algorithm>
#include <atomic>
#include <map>
#include <numeric>
#include <random>
#include <set>

#include "floe/storage/index/btree/key_heads.h"
#include "floe/tests/storage/fixture.h"

namespace floe::testing {
namespace {

using Model = std::map<std::string, Record*>;

// Short keys from an awkward alphabet, some behind long shared prefixes.
std::string awkward_key(std::mt19937& random) {
  static const std::array<std::string, 4> prefixes{"", "", "user:0000", std::string(100, 'p')};
  constexpr std::array kAlphabet{'\0', 'a', '\x7f', '\x80', '\xff'};
  std::string key = prefixes[random() % prefixes.size()];
  for (std::size_t length = random() % 7; length > 0; --length) {
    key += kAlphabet[random() % kAlphabet.size()];
  }
  return key;
}

class IndexContract : public KeyspaceFixture {
 protected:
  // Maps the key to a new record, or to none. Returns that record.
  Record* put(Guard& guard, const std::string& key, bool present, IndexHint hint = {}) {
    Record* const desired = present ? Record::create(guard, key, "", std::nullopt) : nullptr;
    while (true) {
      Record* const expected = index().find(guard, key, hint);
      if (expected == desired || index().compare_exchange(guard, key, expected, desired, hint)) {
        if (expected != nullptr) {
          expected->retire(guard);
        }
        return desired;
      }
    }
  }

  void put_both(const std::string& key, bool present) {
    Guard guard(thread);
    remember(key, put(guard, key, present));
  }

  void remember(const std::string& key, Record* record) {
    if (record != nullptr) {
      model[key] = record;
    } else {
      model.erase(key);
    }
  }

  void expect_scan_matches(const KeyRange& range, Direction direction, std::size_t limit) {
    std::vector<Record*> expected;
    for (auto it = model.lower_bound(range.start); it != model.end() && range.contains(it->first);
         ++it) {
      expected.push_back(it->second);
    }
    if (direction == Direction::kReverse) {
      std::ranges::reverse(expected);
    }
    expected.resize(std::min(limit, expected.size()));

    std::vector<Record*> seen;
    Guard guard(thread);
    index().scan(guard, range, direction, [&](Record* record) {
      seen.push_back(record);
      return seen.size() < limit;
    });
    ASSERT_EQ(seen, expected);
  }

  void expect_sound() {
    ASSERT_EQ(structural_fault(index(), Shape::kLegal), "");
    settle();
    ASSERT_EQ(structural_fault(index(), Shape::kSettled), "");
    expect_scan_matches({}, Direction::kForward, SIZE_MAX);
    expect_scan_matches({}, Direction::kReverse, SIZE_MAX);
  }

  // Hints are all taken first, so later ones go stale as the batch runs.
  void run_hinted_batch(std::mt19937& random, unsigned insert_percent) {
    std::vector<std::string> keys(1 + random() % 80);
    for (std::string& key : keys) {
      key = awkward_key(random);
      if (auto near = model.lower_bound(key);
          near != model.end() && random() % 100 > insert_percent) {
        key = near->first;
      }
    }
    const std::vector<std::string_view> views(keys.begin(), keys.end());
    std::vector<IndexHint> hints(keys.size());
    Guard guard(thread);
    index().look_ahead(guard, views, hints);
    for (std::size_t i = 0; i < keys.size(); ++i) {
      const auto known = model.find(keys[i]);
      ASSERT_EQ(index().find(guard, keys[i], hints[i]),
                known == model.end() ? nullptr : known->second);
      remember(keys[i], put(guard, keys[i], random() % 100 < insert_percent, hints[i]));
    }
  }

  EpochThread thread{keyspace.store().epochs};
  Model model;
};

INSTANTIATE_TEST_SUITE_P(Each, IndexContract, all_variants(), variant_name);

TEST_P(IndexContract, AgreesWithStdMapOnRandomOperations) {
  std::mt19937 random(1);
  for (const unsigned insert_percent : {90U, 50U, 5U, 80U, 0U}) {
    for (int round = 0; round < 300; ++round) {
      ASSERT_NO_FATAL_FAILURE(run_hinted_batch(random, insert_percent));
      KeyRange range{awkward_key(random), std::nullopt};
      if (random() % 4 != 0) {
        range.end = awkward_key(random);
      }
      const Direction direction = random() % 2 == 0 ? Direction::kForward : Direction::kReverse;
      ASSERT_NO_FATAL_FAILURE(expect_scan_matches(range, direction, 1 + random() % 200));
      if (round % 30 == 0) {
        ASSERT_NO_FATAL_FAILURE(expect_sound());
      }
    }
  }
}

TEST_P(IndexContract, CompareExchangeFailsOnAnyOtherRecord) {
  Guard guard(thread);
  Record* const held = put(guard, "k", true);
  Record* const other = Record::create(guard, "k", "", std::nullopt);
  IndexHint hint;
  EXPECT_FALSE(index().compare_exchange(guard, "k", nullptr, other, hint));
  EXPECT_FALSE(index().compare_exchange(guard, "k", other, nullptr, hint));
  EXPECT_EQ(index().find(guard, "k", hint), held);
  put(guard, "k", false);
  EXPECT_FALSE(index().compare_exchange(guard, "k", held, other, hint));
  EXPECT_EQ(index().find(guard, "k", hint), nullptr);
  other->discard(guard);
}

TEST_P(IndexContract, FillAndDrainInAnyOrderReturnsItsMemory) {
  const std::int64_t empty_bytes = total(Counter::kIndexBytes);
  std::vector<std::size_t> order(GetParam().tiny ? 2000 : 50000);
  std::iota(order.begin(), order.end(), 0);
  std::mt19937 random(2);
  for (int arrangement = 0; arrangement < 3; ++arrangement) {
    for (const bool present : {true, false}) {
      for (const std::size_t number : order) {
        put_both(numbered_key(number), present);
      }
      ASSERT_NO_FATAL_FAILURE(expect_sound());
    }
    EXPECT_LE(total(Counter::kIndexBytes), empty_bytes + 1024);
    if (arrangement == 0) {
      std::ranges::reverse(order);
    } else {
      std::ranges::shuffle(order, random);
    }
  }
  const auto expected =
      GetParam().index == IndexKind::kBTree
          ? std::vector{Counter::kLeafSplits,  Counter::kLeafMerges,   Counter::kLeafBorrows,
                        Counter::kInnerSplits, Counter::kInnerMerges,  Counter::kInnerBorrows,
                        Counter::kRootGrowths, Counter::kRootCollapses}
          : std::vector{Counter::kTowersRaised, Counter::kTowersLowered, Counter::kCellsRemoved,
                        Counter::kWriterAdaptations};
  for (const Counter counter : expected) {
    EXPECT_GT(total(counter), 0) << "counter " << static_cast<int>(counter);
  }
}

TEST_P(IndexContract, HoldsKeysOfTheLargestSize) {
  for (std::size_t number = 0; number < 200; ++number) {
    put_both(std::string(kMaxKeyBytes - 16, 'x') + numbered_key(number * 7 % 200), true);
  }
  expect_sound();
}

TEST_P(IndexContract, SamplingReachesEveryRecord) {
  for (std::size_t number = 0; number < 300; ++number) {
    put_both(numbered_key(number), true);
  }
  settle();
  std::set<Record*> seen;
  Random random(3);
  Guard guard(thread);
  for (int place = 0; place < 20000; ++place) {
    index().sample(guard, random, [&](Record* record) { return seen.insert(record), true; });
  }
  EXPECT_EQ(seen.size(), model.size());
}

// Every thread owns the keys of its own residue, and so knows what each of them must hold, while
// all share the same nodes. The last residue's keys never change, and every scan must see them.
TEST_P(IndexContract, ThreadsSharingNodesLoseNothing) {
  constexpr std::size_t kWriters = 4;
  const std::size_t keys_each = GetParam().tiny ? 40 : 400;
  const auto key_of = [](std::size_t owner, std::size_t i) {
    return numbered_key(i * (kWriters + 1) + owner);
  };
  for (std::size_t i = 0; i < keys_each; i += 8) {
    put_both(key_of(kWriters, i), true);
  }
  const Model stable = model;

  Adapter adapter(keyspace);
  std::jthread adapting([&] { adapter.run(); });
  std::array<std::vector<Record*>, kWriters> held;
  run_threads(kWriters, [&](std::size_t owner) {
    EpochThread own_thread(keyspace.store().epochs);
    std::mt19937 random(owner);
    held[owner].resize(keys_each);
    for (unsigned step = 0; step < 60000; ++step) {
      Guard guard(own_thread);
      const std::size_t i = random() % keys_each;
      IndexHint hint;
      ASSERT_EQ(index().find(guard, key_of(owner, i), hint), held[owner][i]);
      const unsigned insert_percent = step / 3000 % 2 == 0 ? 90 : 5;
      held[owner][i] = put(guard, key_of(owner, i), random() % 100 < insert_percent, hint);
      if (step % 256 != 0) {
        continue;
      }
      const bool forward = random() % 2 == 0;
      std::vector<std::string> seen;
      index().scan(guard, {}, forward ? Direction::kForward : Direction::kReverse,
                   [&](Record* record) { return seen.emplace_back(record->key()), true; });
      if (!forward) {
        std::ranges::reverse(seen);
      }
      ASSERT_EQ(std::ranges::adjacent_find(seen, std::greater_equal<>()), seen.end());
      ASSERT_TRUE(std::ranges::includes(seen, stable, {}, {}, &Model::value_type::first));
    }
  });
  adapter.stop();
  adapting.join();

  for (std::size_t owner = 0; owner < kWriters; ++owner) {
    for (std::size_t i = 0; i < keys_each; ++i) {
      remember(key_of(owner, i), held[owner][i]);
    }
  }
  expect_sound();
}

TEST(KeyHeads, OrderAsTheirKeysDoAndBothSearchesAgree) {
  std::mt19937 random(4);
  for (int round = 0; round < 2000; ++round) {
    std::set<std::string> keys;
    for (std::size_t size = random() % 65; size > 0; --size) {
      keys.insert("ab" + awkward_key(random));
    }
    std::vector<btree::Head> heads;
    heads.reserve(keys.size());
    for (const std::string& key : keys) {
      heads.push_back(btree::key_head(key, 2));
    }
    ASSERT_TRUE(std::ranges::is_sorted(heads));

    const btree::Head head = btree::key_head("ab" + awkward_key(random), 2);
    const auto below =
        static_cast<std::size_t>(std::ranges::lower_bound(heads, head) - heads.begin());
    heads.resize(round_up(keys.size(), btree::kHeadsPerVector), btree::kPaddingHead);
    ASSERT_EQ(btree::search_heads_portably(heads.data(), keys.size(), head), below);
    ASSERT_EQ(btree::best_head_search()(heads.data(), keys.size(), head), below);
  }
}

}  // namespace
}  // namespace floe::testing
