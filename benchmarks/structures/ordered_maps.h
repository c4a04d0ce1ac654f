// Floe's indexes and their rivals behind one interface: 16-byte keys, and 64-byte values.
// The rivals hold both inside their nodes, which is their best case.
#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <map>
#include <mutex>
#include <shared_mutex>
#include <span>
#include <string_view>

// clang-format off: the kind of RCU must come before the containers.
#include <cds/urcu/general_buffered.h>
// clang-format on
#include <cds/container/skip_list_map_hp.h>
#include <cds/container/skip_list_map_rcu.h>
#include <oneapi/tbb/concurrent_map.h>

#include "floe/benchmarks/structures/cds_member.h"
#include "floe/benchmarks/structures/trial.h"
#include "floe/storage/keyspace/store.h"

namespace floe::microbench {

using Key = std::array<char, 16>;
using Value = std::array<char, 64>;

inline constexpr Value kValue{'v'};

struct KeyCompare {
  int operator()(const Key& left, const Key& right) const {
    // As two big-endian words, which is quicker than a call of memcmp.
    __extension__ using Wide = unsigned __int128;
    const auto number = [](const Key& key) {
      const auto words = std::bit_cast<std::array<std::uint64_t, 2>>(key);
      return Wide{__builtin_bswap64(words[0])} << 64U | __builtin_bswap64(words[1]);
    };
    return number(left) < number(right) ? -1 : static_cast<int>(left != right);
  }
};

struct KeyLess {
  bool operator()(const Key& left, const Key& right) const { return KeyCompare()(left, right) < 0; }
};

enum class MapAction : std::uint8_t { kFind, kInsert, kErase };

// The index alone, without the keyspace's versions. The keyspace lends its adapter thread.
template <IndexKind Kind>
class FloeIndex {
 public:
  struct Member {
    explicit Member(FloeIndex& owner) : thread(owner.keyspace_.store().epochs) {}
    EpochThread thread;
  };

  // Whether the key was there.
  bool apply(Member& member, MapAction action, const Key& key) {
    Guard guard(member.thread);
    IndexHint hint;
    return apply(guard, action, {key.data(), key.size()}, hint);
  }

  // With one look-ahead for all the keys. Returns how many were there.
  std::size_t apply_all(Member& member, std::span<const MapAction, kGroup> actions,
                        const Key* keys) {
    std::array<std::string_view, kGroup> views;
    std::array<IndexHint, kGroup> hints;
    for (std::size_t i = 0; i < kGroup; ++i) {
      views[i] = {keys[i].data(), keys[i].size()};
    }
    Guard guard(member.thread);
    index_.look_ahead(guard, views, hints);
    std::size_t found = 0;
    for (std::size_t i = 0; i < kGroup; ++i) {
      found += apply(guard, actions[i], views[i], hints[i]) ? 1U : 0U;
    }
    return found;
  }

 private:
  bool apply(Guard& guard, MapAction action, std::string_view key, IndexHint& hint) {
    Record* const found = index_.find(guard, key, hint);
    if (action == MapAction::kInsert && found == nullptr) {
      Record* const record = Record::create(guard, key, {kValue.data(), kValue.size()}, {});
      if (!index_.compare_exchange(guard, key, nullptr, record, hint)) {
        record->discard(guard);
      }
    } else if (action == MapAction::kErase && found != nullptr &&
               index_.compare_exchange(guard, key, found, nullptr, hint)) {
      found->retire(guard);
    }
    return found != nullptr && found->value().front() == kValue.front();
  }

  Keyspace keyspace_{KeyspaceOptions{.index = Kind}};
  Index& index_ = *keyspace_.store().index;
};

// concurrent_map cannot erase beside other threads. So an erase clears a flag and an insert sets it
// again: the map frees nothing and soon allocates nothing, but keeps a node for every key it has
// seen.
class TbbMap {
 public:
  using Member = NoMembership;

  bool apply(Member& /*member*/, MapAction action, const Key& key) {
    const auto found = map_.find(key);
    if (found == map_.end()) {
      if (action == MapAction::kInsert) {
        map_.emplace(std::piecewise_construct, std::tuple(key), std::tuple());
      }
      return false;
    }
    Slot& slot = found->second;
    const bool present = slot.present.load();
    if (action == (present ? MapAction::kErase : MapAction::kInsert)) {
      slot.present.exchange(!present);
    }
    return present && slot.value.front() == kValue.front();
  }

 private:
  struct Slot {
    std::atomic<bool> present{true};
    Value value = kValue;
  };

  tbb::concurrent_map<Key, Slot, KeyLess, std::allocator<std::pair<const Key, Slot>>> map_;
};

template <typename Reclamation>
class CdsSkipList {
 public:
  using Member = CdsMember;

  bool apply(Member& /*member*/, MapAction action, const Key& key) {
    if (action == MapAction::kInsert) {
      return !map_.emplace(key, kValue);
    }
    if (action == MapAction::kErase) {
      return map_.erase(key);
    }
    bool found = false;
    map_.find(key, [&](const auto& entry) { found = entry.second.front() == kValue.front(); });
    return found;
  }

 private:
  struct Traits : cds::container::skip_list::traits {
    using compare = KeyCompare;
  };

  cds::container::SkipListMap<Reclamation, Key, Value, Traits> map_;
};

struct NoMutex {
  void lock() {}
  void unlock() {}
  void lock_shared() {}
  void unlock_shared() {}
};

template <typename Mutex>
class StdMap {
 public:
  using Member = NoMembership;

  bool apply(Member& /*member*/, MapAction action, const Key& key) {
    if (action == MapAction::kFind) {
      const std::shared_lock lock(mutex_);
      const auto found = map_.find(key);
      return found != map_.end() && found->second.front() == kValue.front();
    }
    const std::scoped_lock lock(mutex_);
    return action == MapAction::kInsert ? !map_.try_emplace(key, kValue).second
                                        : map_.erase(key) != 0;
  }

 private:
  Mutex mutex_;
  std::map<Key, Value, KeyLess> map_;
};

}  // namespace floe::microbench
