// The checker must reject what is wrong as surely as it accepts what is right.
#include <algorithm>
#include <utility>

#include <gtest/gtest.h>

#include "floe/tests/concurrency/dice.h"
#include "floe/tests/concurrency/history/map_model.h"
#include "floe/tests/concurrency/history/simple_models.h"

namespace floe::testing {
namespace {

template <typename Model>
bool accepts(const History<typename Model::Call>& history) {
  return Checker(Model(), history).violation().empty();
}

RegisterModel::Call read(ValueId value) {
  return {.value = value};
}

RegisterModel::Call swap(ValueId expected, ValueId desired) {
  return {RegisterModel::Call::Verb::kSwap, expected, desired};
}

TEST(Checker, AnOldValueMayBeReadOnlyWhileTheWriteIsUnderWay) {
  EXPECT_TRUE(accepts<RegisterModel>({{{swap(0, 1), 1, 4}}, {{read(0), 3, 5}}}));
  EXPECT_FALSE(accepts<RegisterModel>({{{swap(0, 1), 1, 4}}, {{read(0), 5, 6}}}));
}

TEST(Checker, OneReaderCannotSeeTheOldValueAfterAnotherSawTheNew) {
  EXPECT_FALSE(
      accepts<RegisterModel>({{{swap(0, 1), 1, 9}}, {{read(1), 2, 3}}, {{read(0), 4, 5}}}));
}

TEST(Checker, TwoSwapsCannotBothWin) {
  EXPECT_FALSE(accepts<RegisterModel>({{{swap(0, 1), 1, 9}}, {{swap(0, 2), 1, 9}}}));
}

TEST(Checker, PipelinedCallsKeepTheirOrder) {
  EXPECT_TRUE(accepts<RegisterModel>({{{swap(0, 1), 1, 8}, {read(1), 2, 9}}}));
  EXPECT_FALSE(accepts<RegisterModel>({{{swap(0, 1), 1, 8}, {read(0), 2, 9}}}));
}

TEST(Checker, ShowsTheCallThatCannotBePlaced) {
  const History<RegisterModel::Call> history{{{swap(0, 1), 1, 2}, {read(7), 3, 4}}};
  EXPECT_NE(Checker(RegisterModel(), history).violation().find("> thread 0 [3, 4] read 7"),
            std::string::npos);
}

// Tries every order of the calls.
bool is_linearizable_by_brute_force(const History<FifoModel::Call>& history) {
  std::vector<std::size_t> order;
  for (std::size_t thread = 0; thread < history.size(); ++thread) {
    order.insert(order.end(), history[thread].size(), thread);
  }
  do {
    std::vector<std::size_t> done(history.size());
    std::vector<FifoModel::State> states(1);
    Moment latest_start = 0;
    const bool fits = std::ranges::all_of(order, [&](std::size_t thread) {
      const Event<FifoModel::Call>& event = history[thread][done[thread]++];
      latest_start = std::max(latest_start, event.invoked);
      FifoModel::step(std::exchange(states, {}).front(), event.call, states);
      return !states.empty() && event.returned >= latest_start;
    });
    if (fits) {
      return true;
    }
  } while (std::ranges::next_permutation(order).found);
  return false;
}

TEST(Checker, AgreesWithBruteForceOnRandomHistories) {
  Dice dice(1);
  int accepted = 0;
  for (int round = 0; round < 3000; ++round) {
    History<FifoModel::Call> history(3);
    for (auto& events : history) {
      for (Moment now = dice.below(4); events.size() < 2; now = events.back().returned + 1) {
        const bool is_push = dice.one_in(2);
        const auto value = static_cast<ValueId>(dice.between(is_push ? 1 : 0, 2));
        events.push_back({{is_push, value}, now, now + dice.below(6)});
      }
    }
    const bool expected = is_linearizable_by_brute_force(history);
    ASSERT_EQ(accepts<FifoModel>(history), expected) << "round " << round;
    accepted += expected ? 1 : 0;
  }
  EXPECT_GT(accepted, 300);
  EXPECT_LT(accepted, 2700);
}

// One thread's calls, each after the one before.
template <typename Call>
History<Call> in_turn(const std::vector<Call>& calls) {
  History<Call> history(1);
  for (const Call& call : calls) {
    history[0].push_back({call, 2 * history[0].size(), 2 * history[0].size() + 1});
  }
  return history;
}

TEST(FifoModel, RejectsReorderingLossAndRepetition) {
  const auto holds = [](const std::vector<FifoModel::Call>& calls) {
    return accepts<FifoModel>(in_turn(calls));
  };
  EXPECT_TRUE(holds({{true, 1}, {true, 2}, {false, 1}, {false, 2}, {false, 0}}));
  EXPECT_FALSE(holds({{true, 1}, {true, 2}, {false, 2}}));
  EXPECT_FALSE(holds({{true, 1}, {false, 0}}));
  EXPECT_FALSE(holds({{true, 1}, {false, 1}, {false, 1}}));
}

TEST(PriorityQueueModel, PopsTheLowestEntryOnlyIfItIsDue) {
  using enum PriorityQueueModel::Call::Verb;
  using Call = PriorityQueueModel::Call;
  const auto holds = [](const std::vector<Call>& calls) {
    return accepts<PriorityQueueModel>(in_turn(calls));
  };
  const PriorityQueueModel::Entry low{5, 1};
  const PriorityQueueModel::Entry equal{5, 2};
  const PriorityQueueModel::Entry high{9, 3};
  const PriorityQueueModel::Entry stale{1, 4, true};

  EXPECT_TRUE(holds({{kPush, high}, {kPush, low}, {kNotDue, low, 4}, {kPopped, low, 5}}));
  EXPECT_TRUE(holds({{kPush, low}, {kPush, equal}, {kPopped, equal, 5}, {kPopped, low, 5}}));
  EXPECT_FALSE(holds({{kPush, high}, {kPush, low}, {kPopped, high, 9}}));
  EXPECT_FALSE(holds({{kPush, low}, {kPopped, low, 4}}));
  EXPECT_FALSE(holds({{kPush, low}, {kNotDue, low, 5}}));
  EXPECT_FALSE(holds({{kPush, low}, {kEmpty}}));
  EXPECT_TRUE(holds({{kPush, stale}, {kEmpty}}));
  EXPECT_FALSE(holds({{kPush, stale}, {kEmpty}, {kPopped, stale, 9}}));
}

using enum Command::Verb;

Command set(std::size_t key, std::uint64_t version, std::int64_t deadline = kNoDeadline) {
  return {.verb = kSet, .key = key, .value = 7, .deadline = deadline, .reply = {version}};
}

// A read that finds what set() wrote with that version, or nothing for version 0.
Command found(Command::Verb verb, std::size_t key, std::uint64_t version,
              std::int64_t deadline = kNoDeadline) {
  return {.verb = verb, .key = key, .reply = {version, version == 0 ? 0 : 7, deadline}};
}

MapCall call(std::vector<Command> commands, std::int64_t clock = 0, std::int64_t clock_moves = 0) {
  return {
      .commands = std::move(commands), .clock_before = clock, .clock_after = clock + clock_moves};
}

bool holds(const std::vector<MapCall>& calls, Pressure pressure = Pressure::kNone) {
  return map_violation(in_turn(calls), pressure).empty();
}

TEST(MapModel, VersionsRiseAndNeverRepeat) {
  EXPECT_TRUE(holds({call({set(0, 5)}), call({set(1, 8)})}));
  EXPECT_FALSE(holds({call({set(0, 8)}), call({set(1, 5)})}));
  EXPECT_FALSE(holds({call({set(0, 5)}), call({set(1, 5)})}));
}

TEST(MapModel, RejectsALostIncrementAndAWrongCondition) {
  const auto increment = [](std::uint64_t version, std::int64_t sum) {
    return call({{.verb = kIncrement, .value = 1, .reply = {version, sum}}});
  };
  EXPECT_TRUE(holds({increment(1, 1), increment(2, 2)}));
  EXPECT_FALSE(holds({increment(1, 1), increment(2, 1)}));
  EXPECT_FALSE(holds({call({set(0, 1)}), call({{.verb = kSetIfAbsent, .reply = {2}}})}));
  EXPECT_FALSE(holds({call({{.verb = kSetIfAbsent, .outcome = Command::Outcome::kDeclined}})}));
}

TEST(MapModel, AKeyGoesAtItsDeadlineAndDoesNotComeBack) {
  const MapCall stored = call({set(0, 1, 10)});
  const Command present = found(kGet, 0, 1, 10);
  EXPECT_TRUE(holds({stored, call({present}, 9), call({found(kGet, 0, 0)}, 10)}));
  EXPECT_FALSE(holds({stored, call({present}, 10)}));
  EXPECT_FALSE(holds({stored, call({found(kGet, 0, 0)}, 9)}));
  EXPECT_FALSE(holds({stored, call({found(kGet, 0, 0)}, 10), call({present}, 9, 1)}));
  EXPECT_TRUE(holds({stored, call({found(kLook, 0, 0)}, 10), call({present}, 9, 1)}));
}

TEST(MapModel, OnlyACapExcusesALostKeyOrARefusal) {
  const std::vector lost{call({set(0, 1)}), call({found(kGet, 0, 0)})};
  EXPECT_FALSE(holds(lost, Pressure::kRefuses));
  EXPECT_TRUE(holds(lost, Pressure::kEvicts));
  EXPECT_FALSE(holds({lost[0], lost[1], call({found(kGet, 0, 1)})}, Pressure::kEvicts));

  const MapCall refused = call({{.verb = kSet, .outcome = Command::Outcome::kOutOfMemory}});
  EXPECT_FALSE(holds({refused}));
  EXPECT_TRUE(holds({refused}, Pressure::kRefuses));
}

TEST(MapModel, AScanShowsOneMoment) {
  const auto beside_two_writes = [](std::uint64_t first, std::uint64_t second) {
    History<MapCall> history = in_turn<MapCall>({call({set(0, 1)}), call({set(1, 2)})});
    history.push_back({{call({found(kLook, 0, first), found(kLook, 1, second)}), 0, 9}});
    return map_violation(history).empty();
  };
  EXPECT_TRUE(beside_two_writes(1, 0));
  EXPECT_FALSE(beside_two_writes(0, 2));
}

TEST(MapModel, AFlushEmptiesOneDatabaseAndASwapExchangesTwo) {
  const MapCall stored = call({set(0, 1), set(8, 1)});
  const MapCall flushed = call({{.verb = kFlush, .value = 8, .reply = {2}}});
  EXPECT_TRUE(holds({stored, flushed, call({found(kGet, 0, 0), found(kGet, 8, 1)})}));
  EXPECT_FALSE(holds({stored, flushed, call({found(kGet, 0, 1)})}));
  EXPECT_FALSE(holds({stored, flushed, call({found(kGet, 8, 0)})}));

  const MapCall swapped = call({{.verb = kSwap, .reply = {3}}});
  EXPECT_TRUE(holds({stored, flushed, swapped, call({found(kGet, 0, 1), found(kGet, 8, 0)})}));
  EXPECT_FALSE(holds({stored, flushed, swapped, call({found(kGet, 8, 1)})}));
}

TEST(MapModel, ACountMayIncludeOnlyKeysThatAreLiveOrDue) {
  const auto counts = [](std::int64_t keys, std::int64_t clock) {
    return holds({call({set(0, 1), set(1, 1, 10), set(8, 1)}),
                  call({{.verb = kCount, .value = 8, .reply = {.value = keys}}}, clock)});
  };
  EXPECT_TRUE(counts(2, 9) && counts(2, 10) && counts(1, 10));
  EXPECT_FALSE(counts(1, 9) || counts(3, 10) || counts(0, 10));
}

TEST(MapModel, AnUnknownVersionExcusesNoLostWrite) {
  const MapCall stored = call({set(0, kUnknownVersion)});
  const MapCall persisted = call({{.verb = kSetDeadline, .reply = {4}}});
  EXPECT_TRUE(holds({stored, call({set(1, 5)}), persisted, call({found(kGet, 0, 4)})}));
  EXPECT_FALSE(holds({stored, call({found(kGet, 0, 0)})}));
  EXPECT_FALSE(holds({call({found(kGet, 0, kUnknownVersion)})}));
}

TEST(MapModel, RejectsWriteSkew) {
  const MapCall first = call({found(kGet, 1, 0), set(0, 1)});
  const auto beside_first = [&](std::uint64_t seen) {
    return map_violation({{{first, 0, 9}}, {{call({found(kGet, 0, seen), set(1, 2)}), 0, 9}}});
  };
  EXPECT_EQ(beside_first(1), "");
  EXPECT_NE(beside_first(0), "");
}

}  // namespace
}  // namespace floe::testing
