// Lists the mixes of operations that floe-bench can run. A to F are YCSB's core workloads (Cooper
// et al., SoCC 2010). The clusters follow the statistics of Twitter's cache traces
// (github.com/twitter/cache-trace, CC BY 4.0).
#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

namespace floe::bench {

enum class Action : std::uint8_t {
  kRead,
  kUpdate,
  kAdd,      // A write if the key is absent.
  kReplace,  // A write if the key is present.
  kDelete,
  kIncrement,
  kInsert,
  kScan,
  kReadThenUpdate,
  kResumeScan,  // Only as the next step of a scan whose page was short.
};

// The first three visit every key once before they repeat.
enum class Distribution : std::uint8_t {
  kSequential,
  kDescending,
  kShuffled,
  kUniform,
  kZipf,
  kHot,
};

inline constexpr std::array<std::string_view, 6> kDistributionNames{
    "sequential", "descending", "shuffled", "uniform", "zipf", "hot"};
inline constexpr std::array<std::string_view, 3> kLoadOrderNames{"ascending", "descending",
                                                                 "shuffled"};

inline constexpr std::uint32_t kMaxScanLength = 100;
inline constexpr double kYcsbZipfExponent = 0.99;

struct Share {
  Action action = Action::kRead;
  std::uint32_t percent = 0;
};

// Flags can override every field of a workload but its mix of operations.
struct Workload {
  std::string_view name;
  std::string_view description;
  std::array<Share, 3> mix;
  Distribution distribution = Distribution::kZipf;
  bool favours_latest = false;  // Ranks count back from the newest key.
  double zipf_exponent = kYcsbZipfExponent;
  std::size_t key_bytes = 16;
  std::size_t value_bytes = 64;
  std::optional<std::chrono::milliseconds> ttl{};

  bool has(Action action) const {
    return std::ranges::any_of(
        mix, [&](const Share& share) { return share.action == action && share.percent > 0; });
  }

  bool only(Action action) const { return mix[0].action == action && mix[0].percent == 100; }

  // `percentile` is below 100.
  Action action_at(std::uint64_t percentile) const {
    if (percentile < mix[0].percent) {
      return mix[0].action;
    }
    return percentile < mix[0].percent + mix[1].percent ? mix[1].action : mix[2].action;
  }
};

inline constexpr std::array<Workload, 12> kWorkloads{{
    {"get", "100% reads", {{{Action::kRead, 100}}}, Distribution::kUniform},
    {"set", "100% updates", {{{Action::kUpdate, 100}}}, Distribution::kUniform},
    {"a", "50% reads, 50% updates", {{{Action::kRead, 50}, {Action::kUpdate, 50}}}},
    {"b", "95% reads, 5% updates", {{{Action::kRead, 95}, {Action::kUpdate, 5}}}},
    {"c", "100% reads", {{{Action::kRead, 100}}}},
    {.name = "d",
     .description = "95% reads of recent keys, 5% inserts",
     .mix = {{{Action::kRead, 95}, {Action::kInsert, 5}}},
     .favours_latest = true},
    {"e", "95% scans of 1 to 100 keys, 5% inserts", {{{Action::kScan, 95}, {Action::kInsert, 5}}}},
    {"f",
     "50% reads, 50% read-modify-writes",
     {{{Action::kRead, 50}, {Action::kReadThenUpdate, 50}}}},
    {.name = "cluster14",
     .description = "65% reads, 22% deletes, 13% updates",
     .mix = {{{Action::kRead, 65}, {Action::kDelete, 22}, {Action::kUpdate, 13}}},
     .zipf_exponent = 1.30,
     .key_bytes = 96,
     .value_bytes = 414,
     .ttl = std::chrono::days(1)},
    {.name = "cluster15",
     .description = "100% short-lived updates",
     .mix = {{{Action::kUpdate, 100}}},
     .zipf_exponent = 0.02,
     .key_bytes = 18,
     .value_bytes = 102,
     .ttl = std::chrono::seconds(30)},
    {.name = "cluster22",
     .description = "72% reads, 18% increments, 10% updates",
     .mix = {{{Action::kRead, 72}, {Action::kIncrement, 18}, {Action::kUpdate, 10}}},
     .zipf_exponent = 0.76,
     .key_bytes = 54,
     .value_bytes = 4,
     .ttl = std::chrono::days(1)},
    // Redis has no compare-and-set in one command, so a write if present stands in for the trace's.
    {.name = "cluster52",
     .description = "94% reads, 4% writes if absent, 2% writes if present",
     .mix = {{{Action::kRead, 94}, {Action::kAdd, 4}, {Action::kReplace, 2}}},
     .zipf_exponent = 1.21,
     .key_bytes = 20,
     .value_bytes = 273,
     .ttl = std::chrono::days(1)},
}};

}  // namespace floe::bench
