// Edits to large values: their results, their memory, and what the feed carries for them.
#include <random>

#include "floe/tests/storage/fixture.h"
#include "floe/tests/support/random_edit.h"
#include "floe/tests/support/recipe_recorder.h"
#include "floe/tests/support/recording_consumer.h"

namespace floe::testing {
namespace {

constexpr std::size_t kMegabyte = 1'000'000;

class LargeValues : public ::testing::Test {
 protected:
  explicit LargeValues(std::size_t cap = 0)
      : keyspace({.max_memory_bytes = cap, .clock = &clock}, without_threads()),
        replica({.max_memory_bytes = cap, .clock = &clock}, without_threads()) {
    keyspace.subscribe(recorder);
    merge();
    replica.begin_load();
    replica.end_load(keyspace.next_version());
    replica.follow();
  }

  static Tuning without_threads() {
    Tuning tuning;
    tuning.starts_threads = false;
    return tuning;
  }

  void merge() {
    while (merger.step()) {
    }
  }

  bool replicate() {
    merge();
    return Batch(applier).restore(std::exchange(recorder->events, {}));
  }

  WriteResult edit(std::string_view key, const Patch& patch) {
    Batch batch(session);
    return testing::edit(batch, key, patch);
  }

  void copy(const std::string& from, const std::string& to, bool erases = false) {
    const auto body = [=](Draft& draft) {
      testing::copy(draft, from, to, erases);
      return Verdict{};
    };
    ASSERT_EQ(Batch(session).transact({{from, to}, body}).status, Status::kOk);
  }

  void store(std::string_view key, std::string_view value) {
    ASSERT_EQ(Batch(session).set(key, value).status, Status::kOk);
    ASSERT_TRUE(replicate());
  }

  static std::size_t record_bytes(const Keyspace& of) {
    return static_cast<std::size_t>(of.store().epochs.total(Counter::kRecordBytes));
  }

  std::size_t below(std::size_t bound) { return random() % bound; }

  ManualClock clock;
  Keyspace keyspace;
  Keyspace replica;
  Session session{keyspace, Waiting::kNever};
  Session applier{replica};
  Merger merger{keyspace};
  const std::shared_ptr<RecipeRecorder> recorder = std::make_shared<RecipeRecorder>();
  std::mt19937 random{1};
};

TEST_F(LargeValues, RandomEditsMatchAModelHereAndOnAReplicaAndLeaveNothingCounted) {
  const std::vector<std::string> keys{"a", "b", "c"};
  Values model;
  for (int step = 0; step < 600; ++step) {
    // Every other hundred crosses the size at which the tree grows a level.
    const std::size_t most_bytes = step / 100 % 2 == 0 ? 140'000 : 460'000;
    const EditGroup group =
        EditGroup::draw([this](std::size_t bound) { return below(bound); }, keys, most_bytes);
    ASSERT_EQ(group.commit(session).status, Status::kOk) << step;
    group.apply(model);
    merge();
    ASSERT_TRUE(values_of(session) == model) << step;
    if (below(4) == 0) {
      ASSERT_TRUE(replicate()) << step;
      ASSERT_TRUE(values_of(applier) == model) << step;
    }
  }
  for (const std::string& key : keys) {
    Batch(session).erase(key);
  }
  ASSERT_TRUE(replicate());
  EXPECT_EQ(record_bytes(keyspace), 0U);
  EXPECT_EQ(record_bytes(replica), 0U);
}

TEST_F(LargeValues, AnEditAddsLittleToTheMemoryAndTheFeedAtAnySize) {
  for (const std::size_t size : {400'000UL, 4 * kMegabyte}) {
    store("v", patterned(size));
    const std::size_t stored = record_bytes(keyspace);
    recorder->carried_bytes = 0;
    const Patch last{size - 1, "yz"};
    edit("v", {7, "x", &last});
    Batch(session).set_deadline("v", clock.now_ms() + 1000);
    copy("v", "w", true);
    copy("w", "v");
    ASSERT_TRUE(replicate());
    EXPECT_LT(recorder->carried_bytes, 150U);
    EXPECT_LT(record_bytes(keyspace), stored + 4096);
    EXPECT_EQ(record_bytes(replica), record_bytes(keyspace));
    EXPECT_TRUE(values_of(applier) == values_of(session));
    Batch(session).erase("w");
  }
}

TEST_F(LargeValues, ZerosThatAnEditLeavesBehindItAreNotCarried) {
  edit("sparse", {8 * kMegabyte, "x"});
  ASSERT_TRUE(replicate());
  EXPECT_LT(recorder->carried_bytes, 30U);
  EXPECT_TRUE(values_of(applier)["sparse"] == std::string(8 * kMegabyte, '\0') + "x");
}

TEST_F(LargeValues, AReaderKeepsTheOldValueWholeWhileEveryPageOfItIsReplaced) {
  const std::string original = patterned(kMegabyte);
  store("v", original);
  edit("v", {0, original.substr(0, 1)});
  Session other(keyspace);
  Batch reader(other);
  const Record* const old = reader.get("v");
  for (std::size_t offset = 0; offset < original.size(); offset += 5000) {
    edit("v", {offset, std::string(5000, '!')});
    merge();
  }
  EXPECT_TRUE(text_of(*old) == original);
  EXPECT_TRUE(old->value() == original);
  EXPECT_EQ(old->large_value()->value.data(), old->value().data());
}

TEST_F(LargeValues, GivingBackOneCopysSectionsLeavesTheOtherCopysAlone) {
  const std::string original = patterned(kMegabyte);
  store("v", original);
  copy("v", "w");
  edit("w", {0, std::string(kMegabyte / 2, 'w')});
  edit("v", {kMegabyte / 4, std::string(kMegabyte / 2, 'v')});
  merge();
  session.tidy();
  Values values = values_of(session);
  EXPECT_TRUE(values["w"] == std::string(kMegabyte / 2, 'w') + original.substr(kMegabyte / 2));
  EXPECT_TRUE(values["v"] ==
              std::string(original).replace(kMegabyte / 4, kMegabyte / 2, kMegabyte / 2, 'v'));
}

TEST_F(LargeValues, AConsumerThatKnowsNoRecipesGetsEachValueWhole) {
  const auto consumer = std::make_shared<RecordingConsumer>();
  keyspace.subscribe(consumer);
  merge();
  std::string value = patterned(100'000);
  Batch(session).set("v", value);
  edit("v", {5, "x"});
  edit("v", {value.size(), "y"});
  merge();
  const auto events = consumer->events();
  ASSERT_EQ(events.size(), 3U);
  EXPECT_TRUE(events[0].value == value);
  EXPECT_TRUE(events[1].value == value.replace(5, 1, "x"));
  EXPECT_TRUE(events[2].value == value + "y");
}

TEST_F(LargeValues, AReplicaAppliesNothingOfAGroupWithAnEditOfAnotherVersion) {
  store("v", patterned(100'000));
  const Values before = values_of(applier);
  edit("v", {0, "missed"});
  merge();
  recorder->events.clear();
  Batch(session).set("other", "");
  edit("v", {9, "x"});
  merge();
  {
    Batch batch(applier);
    EXPECT_FALSE(batch.restore(recorder->events));
    EXPECT_EQ(batch.lacked_bases(), 1U);
  }
  EXPECT_TRUE(values_of(applier) == before);
}

TEST_F(LargeValues, AReplicaWhoseClockIsAheadStillAppliesAnExtension) {
  Batch(session).set("v", patterned(100'000), {.deadline = clock.now_ms() + 10});
  ASSERT_TRUE(replicate());
  Batch(session).set_deadline("v", std::nullopt);
  clock.advance(20);
  ASSERT_TRUE(values_of(applier).empty());
  ASSERT_TRUE(replicate());
  EXPECT_TRUE(values_of(applier)["v"] == patterned(100'000));
}

TEST_F(LargeValues, AnEditFindsItsBaseThoughItsTransactionSwapsAndFlushes) {
  store("v", patterned(100'000));
  {
    const ExclusiveTurn turn(session);
    Workspace keys(turn);
    keys.swap(0, 1);
    keys.select(1);
    const Change change = keys.copy_of(*keys.peek("v"));
    keys.select(0);
    keys.update("w", {}, [&](const Record* /*absent*/) { return change; });
    keys.select(1);
    keys.flush();
    keys.select(0);
    testing::edit(keys, "w", {0, "x"});
    ASSERT_NE(keys.commit(), kNoVersion);
  }
  recorder->carried_bytes = 0;
  ASSERT_TRUE(replicate());
  EXPECT_LT(recorder->carried_bytes, 50U);
  EXPECT_TRUE(values_of(applier) == (Values{{"w", patterned(100'000).replace(0, 1, "x")}}));
}

class LargeValuesAtTheCap : public LargeValues {
 protected:
  static constexpr std::size_t kCap = std::size_t{8} * 1024 * 1024;
  static constexpr std::size_t kSize = std::size_t{5} * 1024 * 1024;

  LargeValuesAtTheCap() : LargeValues(kCap) { store("v", patterned(kSize)); }
};

TEST_F(LargeValuesAtTheCap, AValueOfMostOfTheCapCanBeEditedAllOver) {
  std::string expected = patterned(kCap / 8 * 7 - 1000);
  Batch(session).erase("v");
  ASSERT_TRUE(replicate());
  session.tidy();
  store("v", expected);
  for (std::size_t step = 1; step <= 2500; ++step) {
    const std::size_t offset = below(expected.size());
    expected[offset] = '!';
    ASSERT_EQ(edit("v", {offset, "!"}).status, Status::kOk) << step;
    merge();
    ASSERT_TRUE(step % 100 != 0 || replicate()) << step;
  }
  EXPECT_LT(record_bytes(keyspace), expected.size() + expected.size() / 25);
  EXPECT_LT(record_bytes(replica), expected.size() + expected.size() / 25);
  EXPECT_TRUE(values_of(applier)["v"] == expected);
}

TEST_F(LargeValuesAtTheCap, CopiesCountOnceUntilTheLastIsGone) {
  const std::size_t one = record_bytes(keyspace);
  for (int i = 0; i < 100; ++i) {
    copy("v", std::to_string(i));
    ASSERT_TRUE(replicate());
  }
  Batch(session).erase("v");
  EXPECT_GT(record_bytes(keyspace), one);
  EXPECT_LT(record_bytes(keyspace), one + 100 * 512UL);
  EXPECT_EQ(Batch(session).set("other", patterned(kSize)).status, Status::kOutOfMemory);
  for (int i = 0; i < 100; ++i) {
    Batch(session).erase(std::to_string(i));
  }
  EXPECT_EQ(record_bytes(keyspace), 0U);
}

TEST_F(LargeValuesAtTheCap, AnEditInManyPlacesNeedsRoomForAllItsPages) {
  copy("v", "w");
  std::vector<Patch> patches(5000);
  for (std::size_t i = 0; i < patches.size(); ++i) {
    patches[i] = {i * 1000, "!", i + 1 < patches.size() ? &patches[i + 1] : nullptr};
  }
  EXPECT_EQ(edit("w", patches.front()).status, Status::kOutOfMemory);
  EXPECT_EQ(edit("w", patches[4000]).status, Status::kOk);
  EXPECT_LT(record_bytes(keyspace), kCap);
}

TEST_F(LargeValuesAtTheCap, AReplicaRefusesEditsThatOutgrowIt) {
  const std::string line(100'000, 'x');
  std::size_t size = kSize;
  Version version = Batch(applier).get("v")->version();
  for (bool fits = true; fits && size < 2 * kCap; size += line.size()) {
    RecipeWriter writer;
    writer.add(size, kFirstBase);
    writer.add(line.size(), kLiteral);
    const RecipeBase base{.key = std::nullopt, .version = version};
    std::string recipe;
    writer.finish({&base, 1}, recipe);
    version = replica.next_version();
    const FeedEvent event{.version = version, .key = "v", .recipe = recipe.append(line)};
    fits = Batch(applier).restore({&event, 1});
  }
  EXPECT_LT(record_bytes(replica), kCap + kCap / 8);
  EXPECT_GT(record_bytes(replica), kCap - kCap / 8);
}

TEST_F(LargeValuesAtTheCap, AReplicaThatCatchesUpHoldsFewOfTheValuesThatCameAndWent) {
  class PeakObserver final : public WriteObserver {
   public:
    explicit PeakObserver(const Keyspace& observed) : observed_(observed) {}
    bool wants_whole_values() const override { return false; }
    void note_write(const FeedEvent& /*event*/) override {
      peak = std::max(peak, observed_.stats().used_memory_bytes);
    }

    std::uint64_t peak = 0;

   private:
    const Keyspace& observed_;
  };
  Merger replicas_merger(replica);
  replica.subscribe(std::make_shared<RecipeRecorder>());
  replicas_merger.step();
  for (int i = 0; i < 8; ++i) {
    ASSERT_EQ(edit("brief", {2 * kMegabyte, "!"}).status, Status::kOk);
    merge();
    Batch(session).erase("brief");
    session.tidy();
  }
  merge();
  PeakObserver observer(replica);
  const std::jthread draining([&] { replicas_merger.run(); });
  {
    Batch batch(applier);
    batch.set_observer(&observer);
    EXPECT_TRUE(batch.restore(recorder->events));
  }
  replicas_merger.stop();
  EXPECT_GT(observer.peak, kSize + 2 * kMegabyte);
  EXPECT_LT(observer.peak, kSize + 5 * kMegabyte);
}

TEST_F(LargeValues, CopiesOfWhatATransactionHasWrittenShareOnAReplicaToo) {
  store("old", patterned(100'000));
  const std::vector<std::string> copies{"a", "b", "x", "y"};
  Transaction transaction{{"fresh", "old"}, [=](Draft& draft) {
                            draft.set("fresh", patterned(kMegabyte));
                            testing::edit(draft, "old", {100'000, patterned(kMegabyte)});
                            for (const std::string& name : copies) {
                              testing::copy(draft, "fresh", name + "1");
                              testing::copy(draft, "old", name + "2");
                            }
                            testing::edit(draft, "b1", {5, "!"});
                            testing::edit(draft, "x2", {5, "!"});
                            return Verdict{};
                          }};
  for (const std::string& name : copies) {
    transaction.keys.insert(transaction.keys.end(), {name + "1", name + "2"});
  }
  recorder->carried_bytes = 0;
  Batch(session).transact(std::move(transaction));
  ASSERT_TRUE(replicate());
  EXPECT_LT(recorder->carried_bytes, 2 * kMegabyte + 50'000);
  EXPECT_LT(record_bytes(replica), record_bytes(keyspace) + 10'000);
  EXPECT_TRUE(values_of(applier) == values_of(session));
}

TEST(ValueViews, CompareAndCutAcrossPieces) {
  const std::string text = patterned(100'000);
  const ValueRun run{.size = text.size(), .bytes = text.data()};
  const CountedValue counted = LargeValue::compose({&run, 1});
  const ValueView view(counted.value);
  std::string spare;
  EXPECT_TRUE(view == text);
  EXPECT_TRUE(view.substr(870, 60'000).joined(spare) == text.substr(870, 60'000));
  EXPECT_TRUE(view.substr(99'990, 50) == text.substr(99'990));
  EXPECT_TRUE(view.substr(200'000, 5).empty());
  EXPECT_TRUE(std::is_gt(view <=> text.substr(0, 5000)));
  EXPECT_TRUE(std::is_lt(view <=> text + "x"));
  EXPECT_TRUE(std::is_lt(view <=> text.substr(0, 5000) + "\xff"));
  counted.value.drop_use();
}

}  // namespace
}  // namespace floe::testing
