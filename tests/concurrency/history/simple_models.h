// Sequential models of one key of an index, of a FIFO and of a priority queue. Each value that a
// test stores has an id of its own, and 0 stands for none.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace floe::testing {

using ValueId = std::uint32_t;

struct RegisterModel {
  using State = ValueId;

  struct Call {
    enum class Verb : std::uint8_t { kRead, kSwap, kFailedSwap };
    Verb verb = Verb::kRead;
    ValueId value = 0;  // The one read, or expected.
    ValueId desired = 0;
  };

  static void step(State state, const Call& call, std::vector<State>& out);
  static bool is_read(const Call& call) { return call.verb != Call::Verb::kSwap; }
  static std::string describe(const Call& call);
};

struct FifoModel {
  using State = std::vector<ValueId>;

  struct Call {
    bool is_push = false;
    ValueId value = 0;
  };

  static void step(const State& state, const Call& call, std::vector<State>& out);
  static bool is_read(const Call& call) { return call.value == 0; }
  static std::string describe(const Call& call);
};

struct PriorityQueueModel {
  struct Entry {
    std::int64_t priority = 0;
    ValueId id = 0;
    bool is_stale = false;  // A purge may take it at any time.

    auto operator<=>(const Entry&) const = default;
  };

  using State = std::vector<Entry>;  // Sorted.

  struct Call {
    enum class Verb : std::uint8_t { kPush, kPopped, kNotDue, kEmpty };
    Verb verb = Verb::kEmpty;
    Entry entry = {};
    std::int64_t now = 0;
  };

  static void step(const State& state, const Call& call, std::vector<State>& out);
  static bool is_read(const Call& call) { return call.verb >= Call::Verb::kNotDue; }
  static std::string describe(const Call& call);
};

}  // namespace floe::testing
