// Random lookups among a million keys: each index, batched and one at a time, beside std::map.
// Every variant fetches the value and checks that the key was found.
#include <algorithm>
#include <map>
#include <memory>
#include <numeric>
#include <random>
#include <string>
#include <vector>

#include <benchmark/benchmark.h>

#include "floe/common/check.h"
#include "floe/storage/keyspace/batch.h"

namespace floe {
namespace {

constexpr std::size_t kKeys = 1'000'000;
constexpr std::size_t kKeyBytes = 16;
constexpr std::size_t kValueBytes = 64;
constexpr std::size_t kGroup = Batch::kLookAheadKeys;

// All the keys, shuffled, end to end, so that reading the next one misses no cache.
class KeySequence {
 public:
  explicit KeySequence(unsigned seed) {
    std::vector<std::size_t> numbers(kKeys);
    std::iota(numbers.begin(), numbers.end(), 0);
    std::ranges::shuffle(numbers, std::mt19937(seed));
    for (const std::size_t number : numbers) {
      const std::string digits = std::to_string(number);
      bytes_.append("key:").append(kKeyBytes - 4 - digits.size(), '0').append(digits);
    }
  }

  std::string_view at(std::size_t position) const {
    return {&bytes_[position % kKeys * kKeyBytes], kKeyBytes};
  }

 private:
  std::string bytes_;
};

const KeySequence& load_order() {
  static const KeySequence keys(1);
  return keys;
}

const KeySequence& lookup_order() {
  static const KeySequence keys(2);
  return keys;
}

Keyspace& loaded_keyspace(IndexKind kind) {
  static std::map<IndexKind, std::unique_ptr<Keyspace>> loaded;
  std::unique_ptr<Keyspace>& keyspace = loaded[kind];
  if (!keyspace) {
    keyspace = std::make_unique<Keyspace>(KeyspaceOptions{.index = kind});
    Session session(*keyspace);
    const std::string value(kValueBytes, 'v');
    for (std::size_t i = 0; i < kKeys; ++i) {
      Batch(session).set(load_order().at(i), value);
    }
  }
  return *keyspace;
}

void index_lookups(benchmark::State& state, IndexKind kind, bool batched) {
  Session session(loaded_keyspace(kind));
  const KeySequence& keys = lookup_order();
  for (std::size_t first = 0; state.KeepRunningBatch(kGroup); first += kGroup) {
    Batch batch(session);
    const auto key_at = [&](std::size_t i) { return keys.at(first + i); };
    const auto look_up = [&](std::size_t i, Hint hint) {
      const Record* const record = batch.get(key_at(i), hint);
      check(record != nullptr && record->value().front() == 'v', "every key is found");
    };
    if (batched) {
      batch.for_each_key(kGroup, key_at, look_up);
    } else {
      for (std::size_t i = 0; i < kGroup; ++i) {
        look_up(i, {});
      }
    }
  }
}

void std_map_lookups(benchmark::State& state) {
  static const auto map = [] {
    std::map<std::string, std::string, std::less<>> loaded;
    for (std::size_t i = 0; i < kKeys; ++i) {
      loaded.emplace(load_order().at(i), std::string(kValueBytes, 'v'));
    }
    return loaded;
  }();
  const KeySequence& keys = lookup_order();
  for (std::size_t i = 0; state.KeepRunning(); ++i) {
    const auto found = map.find(keys.at(i));
    check(found != map.end() && found->second.front() == 'v', "every key is found");
  }
}

BENCHMARK_CAPTURE(index_lookups, btree_batched, IndexKind::kBTree, true);
BENCHMARK_CAPTURE(index_lookups, btree_single, IndexKind::kBTree, false);
BENCHMARK_CAPTURE(index_lookups, skiplist_batched, IndexKind::kSkipList, true);
BENCHMARK_CAPTURE(index_lookups, skiplist_single, IndexKind::kSkipList, false);
BENCHMARK(std_map_lookups);

}  // namespace
}  // namespace floe
