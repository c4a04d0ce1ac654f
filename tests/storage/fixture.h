// A keyspace with each index, with tiny nodes and with real ones, and no background threads.
#pragma once

#include <string>
#include <thread>
#include <vector>

#include <gtest/gtest.h>

#include "floe/storage/keyspace/housekeeping.h"
#include "floe/tests/support/manual_clock.h"
#include "floe/tests/support/tiny_tuning.h"
#include "floe/tests/support/validators.h"

namespace floe::testing {

struct Variant {
  IndexKind index;
  bool tiny;
};

inline auto all_variants() {
  return ::testing::Values(Variant{IndexKind::kBTree, true}, Variant{IndexKind::kBTree, false},
                           Variant{IndexKind::kSkipList, true},
                           Variant{IndexKind::kSkipList, false});
}

inline std::string variant_name(const ::testing::TestParamInfo<Variant>& info) {
  return std::string(info.param.index == IndexKind::kBTree ? "BTree" : "SkipList") +
         (info.param.tiny ? "Tiny" : "");
}

// Keys that sort as their numbers do.
inline std::string numbered_key(std::size_t number) {
  const std::string digits = std::to_string(number);
  return "key:" + std::string(12 - digits.size(), '0') + digits;
}

// Runs `body(i)` on `count` threads at once.
template <typename Body>
void run_threads(std::size_t count, const Body& body) {
  std::vector<std::jthread> threads;
  threads.reserve(count);
  for (std::size_t i = 0; i < count; ++i) {
    threads.emplace_back(body, i);
  }
}

class KeyspaceFixture : public ::testing::TestWithParam<Variant> {
 protected:
  explicit KeyspaceFixture(KeyspaceOptions options = {})
      : keyspace(with_variant(options), tuning()) {}

  static Tuning tuning() {
    Tuning chosen = GetParam().tiny ? tiny_tuning() : Tuning();
    chosen.starts_threads = false;
    return chosen;
  }

  KeyspaceOptions with_variant(KeyspaceOptions options) const {
    options.index = GetParam().index;
    options.clock = &clock;
    return options;
  }

  // Does all the background work that there is.
  void settle() {
    session.tidy();
    {
      Expirer expirer(keyspace);
      while (expirer.step()) {
      }
    }
    Adapter adapter(keyspace);
    while (adapter.step()) {
    }
  }

  std::int64_t total(Counter counter) const { return keyspace.store().epochs.total(counter); }
  std::uint64_t used_bytes() const { return keyspace.stats().used_memory_bytes; }
  Index& index() const { return *keyspace.store().index; }

  ManualClock clock;
  Keyspace keyspace;
  Session session{keyspace};
};

}  // namespace floe::testing
