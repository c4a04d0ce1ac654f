#include "floe/storage/disk/persistence.h"

#include <atomic>
#include <random>

#include <gtest/gtest.h>

#include "floe/storage/disk/salvage.h"
#include "floe/storage/keyspace/transaction/draft.h"
#include "floe/storage/keyspace/transaction/workspace.h"
#include "floe/tests/disk/stored_keyspace.h"
#include "floe/tests/support/manual_clock.h"
#include "floe/tests/support/recording_consumer.h"

namespace floe::testing {
namespace {

// Runs transactions, and keeps the disk as a crash would leave it before each of its steps.
class CrashRun {
 public:
  // The disk fails from step `first_failure` on, for `failures` steps.
  CrashRun(std::size_t transactions, std::size_t first_failure, std::size_t failures) {
    SimulatedDisk disk;
    disk.set_hook([&] {
      crashes_.push_back({disk.after_crash(), answered_.load()});
      return crashes_.size() <= first_failure || crashes_.size() > first_failure + failures;
    });
    StoredKeyspace database(disk, {}, FsyncPolicy::kAlways, 1000);
    std::mt19937 random(first_failure);
    while (database.loaded && history_.size() <= transactions) {
      transact(database, random);
    }
    if (database.loaded && database.persistence.stop()) {
      answered_ = history_.size() - 1;
    }
    disk.set_hook({});
    crashes_.push_back({disk.after_crash(), answered_.load()});
    checkpoints = database.persistence.stats().checkpoints;
  }

  // Every `stride`th crash, and the last, recovers a prefix of history with every answered write.
  void expect_recoveries(std::size_t stride, bool crash_again) {
    for (std::size_t i = 0; i < crashes_.size(); i += stride) {
      ASSERT_NO_FATAL_FAILURE(expect_recovery(crashes_[crashes_.size() - 1 - i], crash_again));
    }
  }

  std::uint64_t checkpoints = 0;
  int torn_writes = 0;

 private:
  struct Crash {
    Files files;
    std::size_t answered;
  };

  // Swaps database 0 with another, and flushes one of the three.
  static TransactionResult rearrange(StoredKeyspace& database, const std::string& step,
                                     std::mt19937& random) {
    const ExclusiveTurn turn(database.session);
    Workspace keys(turn);
    keys.swap(0, static_cast<DatabaseId>(1 + random() % 2));
    keys.select(static_cast<DatabaseId>(random() % 3));
    keys.flush();
    keys.select(0);
    const Status status = keys.set("step", step).status;
    const Version version = status == Status::kOk ? keys.commit() : kNoVersion;
    return {status == Status::kOk ? keys.refusal() : status, version};
  }

  void transact(StoredKeyspace& database, std::mt19937& random) {
    const std::string step = std::to_string(history_.size());
    const std::string stored = "key" + std::to_string(random() % 6);
    const std::string erased = "key" + std::to_string(random() % 6);
    const std::string value(random() % 200, 'v');
    const auto deadline = random() % 2 == 0 ? std::optional(INT64_MAX) : std::nullopt;
    const auto body = [=](Draft& draft) {
      draft.set("step", step);
      draft.set(stored, value, {.deadline = deadline});
      draft.erase(erased);
      return Verdict{};
    };
    const TransactionResult result =
        history_.size() % 7 == 0
            ? rearrange(database, step, random)
            : Batch(database.session).transact({{"step", stored, erased}, body});
    if (result.status == Status::kDiskFailed) {
      EXPECT_EQ(database.contents(), history_.back());
      nap(kPoll);
      return;
    }
    history_.push_back(database.contents());
    if (random() % 2 == 0 && database.await(result.version) == Durability::kDurable) {
      answered_ = history_.size() - 1;
    }
  }

  void expect_recovery(const Crash& crash, bool crash_again) {
    SimulatedDisk disk(crash.files);
    std::vector<Crash> during_recovery;
    disk.set_hook([&] {
      during_recovery.push_back({disk.after_crash(), crash.answered});
      return true;
    });
    {
      StoredKeyspace database(disk, {.index = IndexKind::kSkipList});
      ASSERT_EQ(database.error(), "");
      Contents contents = database.contents();
      const std::size_t step = contents.empty() ? 0 : std::stoul(std::get<0>(contents["step"]));
      ASSERT_GE(step, crash.answered);
      ASSERT_EQ(contents, history_.at(step));
      torn_writes += database.warnings;
    }
    if (crash_again) {
      expect_recovery(during_recovery[++recoveries_ % during_recovery.size()], false);
    }
  }

  std::vector<Contents> history_{{}};
  std::atomic<std::size_t> answered_ = 0;
  std::vector<Crash> crashes_;
  std::size_t recoveries_ = 0;
};

TEST(Persistence, APowerCutAtAnyStepLosesNoAnsweredWriteAndTearsNoTransaction) {
  CrashRun run(120, SIZE_MAX / 2, 0);
  run.expect_recoveries(1, true);
  EXPECT_GT(run.checkpoints, 1U);
  EXPECT_GT(run.torn_writes, 0);
}

TEST(Persistence, NorDoesAnErrorAtAnyStepAndWritesResumeAfterIt) {
  for (std::size_t step = 0; step < 110; ++step) {
    SCOPED_TRACE(step);
    ASSERT_NO_FATAL_FAILURE(CrashRun(40, step, step % 3 == 0 ? 9 : 1).expect_recoveries(23, false));
  }
}

TEST(Persistence, ACleanStopLosesNothingUnderAnyPolicy) {
  for (const auto policy : {FsyncPolicy::kAlways, FsyncPolicy::kEverySecond, FsyncPolicy::kNever}) {
    SimulatedDisk disk;
    StoredKeyspace database(disk, {}, policy);
    for (int i = 0; i < 100; ++i) {
      Batch(database.session).set(std::to_string(i), "v");
    }
    ASSERT_TRUE(database.persistence.stop());
    SimulatedDisk rebooted(disk.after_crash());
    StoredKeyspace again(rebooted);
    EXPECT_EQ(again.contents(), database.contents());
    EXPECT_GT(again.keyspace.next_version(),
              database.keyspace.next_version() + disk::Persistence::kVersionReserve / 2);
  }
}

TEST(Persistence, ACheckpointTakenUnderWritesHoldsOneMomentAndRestoresAlone) {
  constexpr int kAccounts = 6000;
  SimulatedDisk disk;
  StoredKeyspace database(disk, {}, FsyncPolicy::kNever);
  for (int i = 0; i < kAccounts; ++i) {
    Batch(database.session).set(std::to_string(i) + std::string(100, 'k'), "1");
  }
  const std::jthread writer([&](const std::stop_token& stop) {
    Session session(database.keyspace);
    std::mt19937 random(1);
    while (!stop.stop_requested()) {
      const std::string from = std::to_string(random() % (2UL * kAccounts)) + std::string(100, 'k');
      const std::string to = std::to_string(random() % (2UL * kAccounts)) + std::string(100, 'k');
      Batch(session).transact({{from, to}, [=](Draft& draft) {
                                 if (draft.increment(from, -1).value == 0) {
                                   draft.erase(from);
                                 }
                                 draft.increment(to, 1);
                                 return Verdict{};
                               }});
    }
  });
  for (int round = 0; round < 4; ++round) {
    ASSERT_TRUE(database.checkpoint());
    SimulatedDisk backup({{disk::kCheckpointName, disk.files()[disk::kCheckpointName]}});
    std::int64_t sum = 0;
    for (const auto& [key, entry] : StoredKeyspace(backup).contents()) {
      sum += *parse_integer(std::get<0>(entry));
    }
    EXPECT_EQ(sum, kAccounts);
  }
}

TEST(Persistence, NoExpiredOrEvictedKeyComesBackAndTooSmallACapIsAnError) {
  constexpr std::size_t kCap = std::size_t{1024} * 1024;
  ManualClock clock;
  const KeyspaceOptions options{
      .max_memory_bytes = kCap, .eviction = EvictionPolicy::kLru, .clock = &clock};
  SimulatedDisk disk;
  StoredKeyspace database(disk, options, FsyncPolicy::kNever);
  for (int i = 0; i < 5000; ++i) {
    Batch(database.session).set(std::to_string(i), std::string(500, 'v'));
  }
  Batch(database.session).set("expired", "", {.deadline = clock.now_ms() + 1});
  clock.advance(1);
  ASSERT_EQ(Batch(database.session).get("expired"), nullptr);
  Batch(database.session).set("due while down", "", {.deadline = clock.now_ms() + 1});
  ASSERT_TRUE(database.persistence.stop());

  SimulatedDisk early(disk.files());
  clock.advance(-1);
  EXPECT_EQ(StoredKeyspace(early, options).contents(), database.contents());
  SimulatedDisk late(disk.files());
  clock.advance(2);
  EXPECT_FALSE(StoredKeyspace(late, options).contents().contains("due while down"));

  SimulatedDisk cramped(disk.files());
  KeyspaceOptions smaller = options;
  smaller.max_memory_bytes = kCap / 2;
  smaller.eviction = EvictionPolicy::kNone;
  EXPECT_NE(StoredKeyspace(cramped, smaller).error().find("does not fit"), std::string::npos);
  EXPECT_EQ(cramped.files(), disk.files());
}

TEST(Persistence, ACacheEvictsAsItLoadsAndWhatItDroppedStaysGone) {
  constexpr std::size_t kCap = std::size_t{2} * 1024 * 1024;
  SimulatedDisk disk;
  {
    StoredKeyspace database(disk, {}, FsyncPolicy::kNever);
    for (int i = 0; i < 8000; ++i) {
      Batch(database.session).set(std::to_string(i), std::string(500, 'v'));
    }
    ASSERT_TRUE(database.persistence.stop());
  }
  StoredKeyspace cache(disk, {.max_memory_bytes = kCap, .eviction = EvictionPolicy::kLru});
  ASSERT_EQ(cache.error(), "");
  EXPECT_GT(cache.contents().size(), 3000U);
  EXPECT_LT(cache.contents().size(), 4000U);
  SimulatedDisk rebooted(disk.after_crash());
  EXPECT_EQ(StoredKeyspace(rebooted).contents(), cache.contents());
}

TEST(Persistence, ADiskThatTakesNoWriteStillGivesItsDataAndRecovers) {
  SimulatedDisk disk;
  Contents stored;
  {
    StoredKeyspace database(disk);
    database.set_durably("k", "v");
    stored = database.contents();
  }
  std::atomic<bool> is_full = true;
  disk.set_hook([&] { return !is_full; });
  StoredKeyspace database(disk);
  ASSERT_EQ(database.error(), "");
  EXPECT_EQ(database.contents(), stored);
  EXPECT_EQ(Batch(database.session).set("refused", "").status, Status::kDiskFailed);
  is_full = false;
  while (!database.checkpoint()) {
  }
  database.set_durably("later", "");
  SimulatedDisk rebooted(disk.after_crash());
  EXPECT_EQ(StoredKeyspace(rebooted).contents(), database.contents());
}

TEST(Persistence, ALabelNeverOutlastsAPowerCutWithoutTheDataThatItDescribes) {
  SimulatedDisk disk;
  std::vector<Files> crashes;
  disk.set_hook([&] {
    crashes.push_back(disk.after_crash());
    return true;
  });
  {
    StoredKeyspace database(disk, {}, FsyncPolicy::kNever);
    Batch(database.session).set("old", "");
    ASSERT_TRUE(database.persistence.record("old"));
    ASSERT_TRUE(database.checkpoint());
    database.persistence.pause();
    database.keyspace.begin_load();
    const std::array<FeedEvent, 1> events{{{.version = 5, .key = "new"}}};
    ASSERT_TRUE(Batch(database.session).restore(events));
    database.keyspace.end_load(6);
    database.persistence.resume_in_background("new");
    database.persistence.await_stored(std::chrono::milliseconds::max());
  }
  std::set<std::string> labels;
  for (const Files& files : crashes) {
    SimulatedDisk rebooted(files);
    StoredKeyspace database(rebooted);
    const std::string label = database.persistence.loaded().label;
    labels.insert(label);
    EXPECT_EQ(database.contents().contains("new"), label == "new");
    EXPECT_TRUE(label.empty() || database.contents().contains(label));
  }
  EXPECT_EQ(labels, (std::set<std::string>{"", "old", "new"}));
}

TEST(Persistence, DamageEarlyInALogThatIsNotSyncedIsNoTornWrite) {
  constexpr const char* kLog = "log-00000001.floe";
  SimulatedDisk disk;
  StoredKeyspace database(disk, {}, FsyncPolicy::kNever);
  for (int i = 0; i < 5; ++i) {
    const Version version =
        Batch(database.session).set(std::to_string(i), std::string(2000, 'v')).version;
    while (database.persistence.logged() <= version) {
      nap(kPoll);
    }
  }
  Files files = disk.files();
  files[kLog][3000] ^= 1;
  SimulatedDisk flipped(files);
  EXPECT_NE(StoredKeyspace(flipped).error().find("it is damaged"), std::string::npos);

  // A power cut leaves such a hole. A start goes on, but a salvage can keep more.
  std::fill_n(&files[kLog][2560], 1024, '\0');
  SimulatedDisk holed(files);
  SimulatedDisk target;
  EXPECT_EQ(disk::verify(*holed.directory())->faults.size(), 1U);
  EXPECT_EQ(disk::salvage(*holed.directory(), disk::OnFault::kKeepAll, *target.directory())->keys,
            4U);
  EXPECT_EQ(StoredKeyspace(holed).contents().size(), 1U);
}

TEST(Persistence, AStalledDiskHoldsEvenRareWritesButNotTheOtherConsumers) {
  std::atomic<bool> stalled = true;
  SimulatedDisk disk;
  StoredKeyspace database(disk, {}, FsyncPolicy::kEverySecond);
  const auto watcher = std::make_shared<RecordingConsumer>();
  database.keyspace.subscribe(watcher);
  while (watcher->watermark() == kNoVersion) {
    nap(kPoll);
  }
  disk.set_hook([&] {
    stalled.wait(true);
    return true;
  });
  Session worker(database.keyspace, Waiting::kNever);
  const Version version = Batch(worker).set("k", "v").version;
  while (!database.persistence.stalled_for() || watcher->watermark() <= version) {
    nap(kPoll);
  }
  EXPECT_EQ(Batch(worker).set("k", "w").status, Status::kMustWait);
  EXPECT_EQ(Batch(worker).get("k")->value(), "v");
  stalled = false;
  stalled.notify_all();
  while (Batch(worker).set("k", "w").status != Status::kOk) {
    nap(kPoll);
  }
}

TEST(Persistence, AStalledDiskStopsWritersWithinTheFeedsBound) {
  SimulatedDisk disk;
  StoredKeyspace database(disk, {.max_memory_bytes = std::size_t{16} * 1024 * 1024});
  std::atomic<bool> stalled = true;
  disk.set_hook([&] {
    stalled.wait(true);
    return true;
  });
  std::atomic<int> written = 0;
  const std::jthread writer([&] {
    for (; written < 100; ++written) {
      Batch(database.session).set("k", std::string(100'000, 'v'));
    }
  });
  const auto has_waited = [&] {
    return std::ranges::any_of(database.keyspace.stats().figures, [](const Statistic& figure) {
      return figure.name == "feed_waits" && figure.value > 0;
    });
  };
  while (!has_waited()) {
    nap(kPoll);
  }
  nap(100 * kPoll);
  EXPECT_LT(written, 15);
  stalled = false;
  stalled.notify_all();
  while (written < 100) {
    nap(kPoll);
  }
  EXPECT_TRUE(database.persistence.stop());
}

TEST(Persistence, AReplicaThatStartsAfreshKeepsItsOldDataUntilTheNewIsStored) {
  SimulatedDisk disk;
  StoredKeyspace database(disk);
  database.set_durably("old", "");
  const Contents before = database.contents();
  database.persistence.pause();
  database.keyspace.begin_load();
  const std::array<FeedEvent, 2> events{{{.version = 5, .key = "a"}, {.version = 9, .key = "b"}}};
  ASSERT_TRUE(Batch(database.session).restore(std::span(events).first(1)));
  database.keyspace.end_load(6);
  SimulatedDisk half_way(disk.after_crash());
  EXPECT_EQ(StoredKeyspace(half_way).contents(), before);

  ASSERT_TRUE(database.persistence.resume());
  database.keyspace.follow();
  ASSERT_TRUE(Batch(database.session).restore(std::span(events).last(1)));
  ASSERT_EQ(database.await(9), Durability::kDurable);
  SimulatedDisk afterwards(disk.after_crash());
  EXPECT_EQ(StoredKeyspace(afterwards).contents(),
            (Contents{{"a", {"", 5, {}}}, {"b", {"", 9, {}}}}));
}

}  // namespace
}  // namespace floe::testing
