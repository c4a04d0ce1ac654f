// Transactions whose keys are not known beforehand, and the databases that they can flush and swap.
#include "floe/storage/keyspace/transaction/workspace.h"

#include <map>
#include <random>

#include "floe/tests/storage/fixture.h"

namespace floe::testing {
namespace {

using Setback = Workspace::Setback;

class Workspaces : public KeyspaceFixture {
 protected:
  std::string value_of(std::string_view key, DatabaseId database = 0) {
    Batch batch(other);
    batch.select(database);
    const Record* const record = batch.get(key);
    return record == nullptr ? "absent" : std::string(record->value());
  }

  Session other{keyspace, Waiting::kNever};
};

TEST_P(Workspaces, WritesAreUnseenUntilTheCommitAndThenShareAVersion) {
  Workspace keys(session);
  keys.set("a", "1");
  keys.select(5);
  keys.set("a", "2");
  keys.rest();
  EXPECT_EQ(value_of("a"), "absent");

  const Version version = keys.commit();
  keys.rest();
  EXPECT_EQ(value_of("a") + value_of("a", 5), "12");
  EXPECT_EQ(Batch(other).get("a")->version(), version);
}

TEST_P(Workspaces, AChangeToAnyKeyThatWasReadIsAConflict) {
  for (const std::string_view changed : {"absent", "read", "written"}) {
    Batch(other).erase("absent");
    Batch(other).set("read", "0");
    Batch(other).set("written", "0");
    Workspace keys(session);
    keys.get("absent");
    keys.get("read");
    keys.increment("written", 1);
    keys.rest();
    Batch(other).set(changed, "0");
    EXPECT_EQ(keys.commit(), kNoVersion);
    EXPECT_EQ(keys.setback(), Setback::kConflict) << changed;
    EXPECT_EQ(value_of("written"), "0");
  }
}

TEST_P(Workspaces, InABatchItReadsOneSnapshot) {
  Batch(other).set("b", "old");
  Batch batch(session);
  Workspace keys(batch);
  EXPECT_EQ(keys.get("a"), nullptr);
  Batch(other).set("a", "new");
  Batch(other).set("b", "new");
  EXPECT_EQ(keys.get("b")->value(), "old");
  keys.commit();
  EXPECT_EQ(keys.setback(), Setback::kNone);
}

TEST_P(Workspaces, AWholeDatabaseNeedsTheTurn) {
  Workspace keys(session);
  keys.count_keys();
  EXPECT_EQ(keys.setback(), Setback::kNeedsTurn);
}

TEST_P(Workspaces, DuringATurnOthersReadButNeitherWriteNorSeeAKeyExpire) {
  Batch(other).set("lock", "mine", {.deadline = clock.now_ms() + 10});
  Batch(other).set("plain", "1");
  const ExclusiveTurn turn(session);
  Workspace keys(turn);
  clock.advance(20);
  EXPECT_EQ(Batch(other).set("plain", "2").status, Status::kMustWait);
  EXPECT_EQ(value_of("plain"), "1");
  {
    Batch reader(other);
    reader.get("lock");
    EXPECT_TRUE(reader.take_withheld());
  }

  EXPECT_EQ(keys.set_deadline("lock", std::nullopt).status, Status::kOk);
  keys.commit();
  EXPECT_EQ(value_of("lock"), "mine");
}

using Model = std::array<std::map<std::string, std::string>, 3>;

void expect_same_keys(Workspace& keys, const std::map<std::string, std::string>& model,
                      Direction direction) {
  std::vector<std::pair<std::string, std::string>> found;
  for (KeyRange rest; !keys.scan(rest, direction, 3, [&](const Record& record) {
         found.emplace_back(record.key(), record.value());
         return true;
       });) {
  }
  if (direction == Direction::kReverse) {
    std::ranges::reverse(found);
  }
  ASSERT_EQ(found, decltype(found)(model.begin(), model.end()));
  ASSERT_EQ(keys.count_keys(), model.size());
  const Record* const any = keys.random_record();
  ASSERT_TRUE(any == nullptr ? model.empty() : model.contains(std::string(any->key())));
}

void take_random_step(Workspace& keys, Model& model, std::mt19937& random) {
  const auto database = static_cast<DatabaseId>(random() % model.size());
  const std::string key = numbered_key(random() % 30);
  keys.select(database);
  if (const auto choice = random() % 40; choice == 0) {
    keys.flush();
    model.at(database).clear();
  } else if (choice < 4) {
    keys.swap(database, 1);
    std::swap(model.at(database), model[1]);
  } else if (choice < 12) {
    keys.erase(key);
    model.at(database).erase(key);
  } else {
    const std::string& value = model.at(database)[key] = std::to_string(random());
    keys.set(key, value, {.deadline = choice < 20 ? std::optional(INT64_MAX) : std::nullopt});
  }
}

TEST_P(Workspaces, ATurnSeesItsOwnWritesFlushesAndSwapsAndLeavesNothingBehind) {
  std::mt19937 random(1);
  Model model;
  for (int turns = 0; turns < 300; ++turns) {
    {
      const ExclusiveTurn turn(session);
      Workspace keys(turn);
      for (auto steps = random() % 12; steps > 0; --steps) {
        take_random_step(keys, model, random);
        ASSERT_NO_FATAL_FAILURE(
            expect_same_keys(keys, model.at(keys.database()),
                             steps % 2 == 0 ? Direction::kForward : Direction::kReverse));
      }
      keys.commit();
      ASSERT_EQ(keys.setback(), Setback::kNone);
    }
    settle();
  }
  {
    const ExclusiveTurn turn(session);
    Workspace keys(turn);
    keys.flush_all();
    keys.commit();
  }
  EXPECT_TRUE(keyspace.count_keys().empty());
  settle();
  settle();
  for (const Counter counter : {Counter::kKeys, Counter::kExpiringKeys, Counter::kRecordBytes}) {
    EXPECT_EQ(total(counter), 0);
  }
}

INSTANTIATE_TEST_SUITE_P(Each, Workspaces, all_variants(), variant_name);

}  // namespace
}  // namespace floe::testing
