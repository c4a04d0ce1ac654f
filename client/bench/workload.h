// The mixes of operations. A to F are YCSB's core workloads (Cooper et al., SoCC 2010).
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace floe::bench {

enum class Action : std::uint8_t {
  kRead,
  kUpdate,
  kInsert,
  kScan,
  kReadThenUpdate,
  kResumeScan,  // Only as the next step of a scan whose page was short.
};

enum class Distribution : std::uint8_t { kUniform, kZipf, kSequential };

inline constexpr std::array<std::string_view, 3> kDistributionNames{"uniform", "zipf",
                                                                    "sequential"};

inline constexpr std::uint32_t kMaxScanLength = 100;

struct Workload {
  std::string_view name;
  std::string_view description;
  Action main;
  std::uint32_t main_percent;
  Action other;
  Distribution distribution;    // Unless --distribution names another.
  bool favours_latest = false;  // Ranks count back from the newest key.

  bool reads() const { return main != Action::kUpdate; }
  bool writes() const { return main == Action::kUpdate || main_percent < 100; }
};

inline constexpr std::array<Workload, 8> kWorkloads{{
    {"get", "100% reads", Action::kRead, 100, Action::kRead, Distribution::kUniform},
    {"set", "100% updates", Action::kUpdate, 100, Action::kUpdate, Distribution::kUniform},
    {"a", "50% reads, 50% updates", Action::kRead, 50, Action::kUpdate, Distribution::kZipf},
    {"b", "95% reads, 5% updates", Action::kRead, 95, Action::kUpdate, Distribution::kZipf},
    {"c", "100% reads", Action::kRead, 100, Action::kRead, Distribution::kZipf},
    {"d", "95% reads of recent keys, 5% inserts", Action::kRead, 95, Action::kInsert,
     Distribution::kZipf, true},
    {"e", "95% scans of 1 to 100 keys, 5% inserts", Action::kScan, 95, Action::kInsert,
     Distribution::kZipf},
    {"f", "50% reads, 50% read-modify-writes", Action::kRead, 50, Action::kReadThenUpdate,
     Distribution::kZipf},
}};

}  // namespace floe::bench
