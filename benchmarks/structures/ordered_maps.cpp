// Ordered maps of a million keys. Reading alone, every key is found. With updates, keys come from
// twice as many, and inserts and erases are equally likely, so the size holds.
#include "floe/benchmarks/structures/ordered_maps.h"

#include <numeric>
#include <random>

#include "floe/common/check.h"

namespace floe::microbench {
namespace {

struct MapMix {
  std::string_view name;
  unsigned update_percent;
};

constexpr MapMix kMapMixes[] = {
    {"read-only", 0}, {"10% updates", 10}, {"30% updates", 30}, {"60-20-20", 40}};

// Shuffled and end to end, so that fetching the next key misses no cache.
struct KeyLists {
  explicit KeyLists(std::size_t count) : all(2 * count) {
    for (std::size_t number = 0; number < all.size(); ++number) {
      const std::string digits = std::to_string(number);
      std::ranges::copy("key:" + std::string(12 - digits.size(), '0') + digits, all[number].data());
    }
    std::mt19937 random(1);
    std::ranges::shuffle(all, random);
    loaded.assign(all.begin(), all.begin() + std::ssize(all) / 2);
    present = loaded;
    std::ranges::shuffle(present, random);
    std::ranges::shuffle(all, random);
  }

  std::vector<Key> all;
  std::vector<Key> loaded;
  std::vector<Key> present;  // The same keys in another order.
};

const KeyLists& key_lists(const Scale& scale) {
  static const KeyLists lists(scale.keys);
  return lists;
}

// One for the readers and one for the writers. Never freed, which would only take seconds.
template <typename Map>
Map& loaded_map(const Scale& scale, bool for_updates) {
  static std::array<Map*, 2> maps{};
  Map*& map = maps[for_updates ? 1 : 0];
  if (map == nullptr) {
    map = new Map;
    typename Map::Member member(*map);
    for (const Key& key : key_lists(scale).loaded) {
      check(!map->apply(member, MapAction::kInsert, key), "each key is loaded once");
    }
  }
  return *map;
}

std::array<MapAction, kGroup> draw_actions(std::minstd_rand& random, unsigned update_percent) {
  std::array<MapAction, kGroup> actions{};
  if (update_percent > 0) {
    for (MapAction& action : actions) {
      const auto draw = random() % 200;
      if (draw < 2 * std::uint64_t{update_percent}) {
        action = draw < update_percent ? MapAction::kInsert : MapAction::kErase;
      }
    }
  }
  return actions;
}

template <typename Map, bool Batched>
void try_map(benchmark::State& state, const Scale& scale, const MapMix& mix, std::size_t threads) {
  const bool updates = mix.update_percent > 0;
  const std::vector<Key>& keys = updates ? key_lists(scale).all : key_lists(scale).present;
  Map& map = loaded_map<Map>(scale, updates);
  run_trial(state, scale, map, threads, kNoLimit, [&](typename Map::Member& member) {
    return [&, random = std::minstd_rand(std::mt19937_64(next_seed())())]() mutable {
      const Key* const group = &keys[random() % (keys.size() - kGroup)];
      const std::array<MapAction, kGroup> actions = draw_actions(random, mix.update_percent);
      std::size_t found = 0;
      if constexpr (Batched) {
        found = map.apply_all(member, actions, group);
      } else {
        for (std::size_t i = 0; i < kGroup; ++i) {
          found += map.apply(member, actions[i], group[i]) ? 1U : 0U;
        }
      }
      benchmark::DoNotOptimize(found);
      check(updates || found == kGroup, "every key is found");
    };
  });
}

template <typename Map, bool Batched = false>
void add_map(const Scale& scale, const std::string& name, std::span<const MapMix> mixes = kMapMixes,
             std::span<const std::size_t> thread_counts = kThreadCounts) {
  for (const MapMix& mix : mixes) {
    for (const std::size_t count : thread_counts) {
      add_trial("map/" + std::string(mix.name) + "/" + name, count,
                [scale, mix](benchmark::State& state, std::size_t threads) {
                  try_map<Map, Batched>(state, scale, mix, threads);
                });
    }
  }
}

}  // namespace

void add_ordered_maps(const Scale& scale) {
  add_map<FloeIndex<IndexKind::kBTree>, true>(scale, "btree-batched");
  add_map<FloeIndex<IndexKind::kBTree>>(scale, "btree");
  add_map<FloeIndex<IndexKind::kSkipList>, true>(scale, "skiplist-batched");
  add_map<FloeIndex<IndexKind::kSkipList>>(scale, "skiplist");
  add_map<TbbMap>(scale, "tbb");
  add_map<CdsSkipList<cds::gc::HP>>(scale, "libcds-hp");
  add_map<CdsSkipList<cds::urcu::gc<cds::urcu::general_buffered<>>>>(scale, "libcds-rcu");
  add_map<StdMap<std::shared_mutex>>(scale, "locked");
  add_map<StdMap<NoMutex>>(scale, "unlocked", std::span(kMapMixes).first(1),
                           std::span(kThreadCounts).first(1));
}

}  // namespace floe::microbench
