#include <atomic>
#include <random>

#include "floe/tests/storage/fixture.h"

namespace floe::testing {
namespace {

using Condition = SetOptions::Condition;

class CommandsTest : public KeyspaceFixture {
 protected:
  CommandsTest() : KeyspaceFixture({.max_value_bytes = 100}) {}

  std::vector<std::string> keys_in(KeyRange range, Direction direction, std::size_t budget) {
    std::vector<std::string> keys;
    const auto keep = [&](const Record& record) { return keys.emplace_back(record.key()), true; };
    while (!Batch(session).scan(range, direction, budget, keep)) {
    }
    return keys;
  }
};

INSTANTIATE_TEST_SUITE_P(Each, CommandsTest, all_variants(), variant_name);

TEST_P(CommandsTest, ConditionsGuardWritesAndVersionsRise) {
  Batch batch(session);
  EXPECT_EQ(batch.set("", "", {.condition = Condition::kIfPresent}).status,
            Status::kConditionFailed);
  EXPECT_EQ(batch.set("", "", {.condition = Condition::kIfVersion}).status,
            Status::kConditionFailed);
  const WriteResult first = batch.set("", "", {.condition = Condition::kIfAbsent});
  ASSERT_EQ(first.status, Status::kOk);
  EXPECT_EQ(batch.get("")->version(), first.version);

  const WriteResult refused = batch.set("", "x", {.condition = Condition::kIfAbsent});
  EXPECT_EQ(refused.status, Status::kConditionFailed);
  EXPECT_EQ(refused.version, first.version);

  const WriteResult second =
      batch.set("", "y", {.condition = Condition::kIfVersion, .version = first.version});
  EXPECT_GT(second.version, first.version);
  EXPECT_EQ(batch.erase("", first.version).status, Status::kConditionFailed);
  EXPECT_EQ(batch.get("")->value(), "y");
  EXPECT_GT(batch.erase("", second.version).version, second.version);
  EXPECT_EQ(batch.get(""), nullptr);
  EXPECT_EQ(batch.erase("").status, Status::kNotFound);
}

TEST_P(CommandsTest, SizesAreLimited) {
  Batch batch(session);
  const std::string longest(kMaxKeyBytes, 'k');
  EXPECT_EQ(batch.set(longest, std::string(100, 'v')).status, Status::kOk);
  EXPECT_EQ(batch.set(longest, std::string(101, 'v')).status, Status::kValueTooLarge);
  EXPECT_EQ(batch.set(longest + "k", "").status, Status::kKeyTooLarge);
  EXPECT_EQ(batch.get(longest)->key(), longest);
  EXPECT_EQ(batch.get(longest)->value().size(), 100U);
}

TEST_P(CommandsTest, IncrementRefusesNonNumbersAndOverflow) {
  Batch batch(session);
  for (const char* text : {"", " 1", "1 ", "+1", "01", "-0", "1.0", "9223372036854775808", "-"}) {
    batch.set("n", text);
    EXPECT_EQ(batch.increment("n", 1).status, Status::kNotANumber) << text;
    EXPECT_EQ(batch.get("n")->value(), text);
  }
  EXPECT_EQ(batch.increment("low", INT64_MIN).value, INT64_MIN);
  EXPECT_EQ(batch.increment("low", -1).status, Status::kOverflow);
  EXPECT_EQ(batch.increment("low", INT64_MAX).value, -1);
  EXPECT_EQ(batch.deadline_after(INT64_MAX), std::nullopt);
  EXPECT_EQ(batch.deadline_after(UINT64_MAX), std::nullopt);
}

TEST_P(CommandsTest, DeadlinesAreSetKeptAndCleared) {
  Batch batch(session);
  const UnixMillis soon = batch.now_ms() + 10;
  batch.increment("k", 1, soon);
  batch.increment("k", 1, soon + 5);
  batch.set("k", "v", {.keep_deadline = true});
  EXPECT_EQ(batch.get("k")->deadline(), soon);
  const Version persisted = batch.set_deadline("k", std::nullopt).version;
  EXPECT_EQ(batch.set_deadline("k", std::nullopt).version, persisted);
  batch.set_deadline("k", soon);
  EXPECT_EQ(batch.get("k")->value(), "v");
  batch.set("k", "w");
  EXPECT_EQ(batch.get("k")->deadline(), std::nullopt);
  EXPECT_EQ(batch.set_deadline("k", batch.now_ms()).status, Status::kOk);
  EXPECT_EQ(batch.set_deadline("k", soon).status, Status::kNotFound);
}

TEST_P(CommandsTest, PagedScansAndRangeDeletesKeepToTheirRange) {
  const std::vector<std::string> inside{"b\xff", "b\xff" + std::string(1, '\0'), "b\xff\xff"};
  for (const std::string& key : {inside[1], inside[0], std::string("c"), inside[2], {"b"}}) {
    Batch(session).set(key, "");
  }
  KeyRange range = KeyRange::with_prefix("b\xff");
  for (const std::size_t budget : {1U, 2U, 100U}) {
    EXPECT_EQ(keys_in(range, Direction::kForward, budget), inside);
    EXPECT_EQ(keys_in(range, Direction::kReverse, budget),
              std::vector(inside.rbegin(), inside.rend()));
  }
  EXPECT_EQ(Batch(session).erase_range(range, 2).erased, 2U);
  EXPECT_TRUE(Batch(session).erase_range(range, 2).finished);
  EXPECT_EQ(keys_in({}, Direction::kForward, 1), (std::vector<std::string>{"b", "c"}));
}

TEST_P(CommandsTest, AScanPageShowsOneMoment) {
  for (const char* key : {"a", "b", "c"}) {
    Batch(session).set(key, "old");
  }
  Session other(keyspace);
  std::string seen;
  KeyRange range;
  Batch(session).scan(range, Direction::kForward, 100, [&](const Record& record) {
    if (seen.empty()) {
      Batch(other).set("b", "new");
      Batch(other).set("bb", "new");
      Batch(other).erase("c");
      other.tidy();
    }
    seen.append(record.key()).append("=").append(record.value()).append(" ");
    return true;
  });
  EXPECT_EQ(seen, "a=old b=old c=old ");
}

TEST_P(CommandsTest, RacingIncrementsAndDeletesLoseNothing) {
  constexpr std::size_t kThreads = 4;
  constexpr std::int64_t kRounds = 20000;
  std::atomic<std::int64_t> collected = 0;
  const auto collect = [&](Batch& batch, const std::string& key) {
    if (const Record* record = batch.get(key)) {
      const std::int64_t value = *parse_integer(record->value());
      collected += batch.erase(key, record->version()).status == Status::kOk ? value : 0;
    }
  };
  run_threads(kThreads, [&](std::size_t id) {
    Session own(keyspace);
    std::mt19937 random(id);
    for (std::int64_t round = 0; round < kRounds; ++round) {
      Batch batch(own);
      ASSERT_EQ(batch.increment(numbered_key(random() % 30), 1).status, Status::kOk);
      collect(batch, numbered_key(random() % 60));
    }
  });
  for (std::size_t number = 0; number < 30; ++number) {
    Batch batch(session);
    collect(batch, numbered_key(number));
  }
  EXPECT_EQ(collected, kRounds * static_cast<std::int64_t>(kThreads));
  settle();
  EXPECT_EQ(total(Counter::kKeys), 0);
  EXPECT_EQ(total(Counter::kRecordBytes), 0);
  EXPECT_EQ(structural_fault(index(), Shape::kSettled), "");
}

}  // namespace
}  // namespace floe::testing
