// The sequential model of a keyspace: a few numbered keys that hold integers, with versions and
// deadlines. A call is one or more commands that take effect at one moment.
//
// Versions:  each call that writes has a higher one than all before it, if its caller is told.
// Expiry:    a call reads the clock at some time between `clock_before` and `clock_after`. It must
//            miss a key that was due by the first, and may miss one that is due by the second. A
//            key that a command has missed is gone for good; one that a scan has missed need not
//            be.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "floe/tests/concurrency/history/checker.h"

namespace floe::testing {

inline constexpr std::size_t kModelKeys = 16;
inline constexpr std::int64_t kNoDeadline = std::numeric_limits<std::int64_t>::max();

// For a version that the caller is not told, as on the Redis port. It may be any.
inline constexpr std::uint64_t kUnknownVersion = std::numeric_limits<std::uint64_t>::max() - 1;

// What a key holds. By default it is absent.
struct Holding {
  std::uint64_t version = 0;
  std::int64_t value = 0;
  std::int64_t deadline = kNoDeadline;

  bool exists() const { return version != 0; }
  auto operator<=>(const Holding&) const = default;
};

struct Command {
  enum class Verb : std::uint8_t {
    kGet,
    kLook,   // What a scan showed for one key.
    kCount,  // Of the `value` keys from `key` on. Those that are due may count.
    kSet,
    kSetKeepingDeadline,
    kSetIfAbsent,
    kSetIfVersion,
    kErase,
    kEraseIfVersion,
    kIncrement,
    kSetDeadline,
    kFlush,  // Of the `value` keys from `key` on.
    kSwap,   // Of the two halves of the keys.
  };
  enum class Outcome : std::uint8_t { kDone, kDeclined, kOutOfMemory };

  Verb verb = Verb::kGet;
  std::size_t key = 0;
  std::int64_t value = 0;
  std::int64_t deadline = kNoDeadline;
  std::uint64_t if_version = 0;

  Outcome outcome = Outcome::kDone;
  Holding reply = {};  // All of it for a read, the sum for an increment, and always the version.

  bool only_reads() const { return verb <= Verb::kCount || outcome != Outcome::kDone; }
  bool is_on_database() const { return verb == Verb::kCount || verb >= Verb::kFlush; }
};

// One page of the keys from `start` to `end`, exclusive. Its result is a kLook for each key
// covered.
struct PageRequest {
  std::size_t start = 0;
  std::size_t end = 0;
  bool reverse = false;
  std::size_t limit = 0;
};

struct MapCall {
  enum class Kind : std::uint8_t {
    kSingle,
    kScan,
    kGetTogether,
    kReadOnlyTransaction,
    kAbortedTransaction,  // Gets its keys, overwrites them all, and does not commit.
    kTransaction,
    kBriefScript,      // A Workspace in a Batch.
    kSlowScript,       // A Workspace that rests between its commands.
    kExclusiveScript,  // A Workspace in the exclusive turn. It ends by scanning `page`, if any.
  };

  Kind kind = Kind::kSingle;
  std::vector<Command> commands = {};
  PageRequest page = {};
  std::int64_t clock_before = 0;
  std::int64_t clock_after = 0;
};

// What a memory cap lets a keyspace do: refuse any write, and also lose any key.
enum class Pressure : std::uint8_t { kNone, kRefuses, kEvicts };

class MapModel {
 public:
  using Call = MapCall;

  struct State {
    std::size_t versions_used = 0;
    std::array<Holding, kModelKeys> keys{};

    auto operator<=>(const State&) const = default;
  };

  // Knowing the history's versions beforehand leaves the search one order of writes to try.
  MapModel(const History<Call>& history, Pressure pressure);

  void step(const State& state, const Call& call, std::vector<State>& out) const;
  static bool is_read(const Call& call);
  static std::string describe(const Call& call);

 private:
  class Attempt;

  struct Drawn {
    std::uint64_t version;
    bool is_doubtful;  // The reply may only have repeated a version that its writer was not told.

    auto operator<=>(const Drawn&) const = default;
  };

  std::vector<Drawn> versions_;
  Pressure pressure_;
};

// "" if the history, which starts with no keys, is linearizable.
std::string map_violation(const History<MapCall>& history, Pressure pressure = Pressure::kNone);

}  // namespace floe::testing
