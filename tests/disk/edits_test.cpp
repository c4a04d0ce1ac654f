// Edits to large values in the log and in checkpoints.
#include <random>

#include "floe/storage/disk/checkpoint_stream.h"
#include "floe/storage/disk/salvage.h"
#include "floe/storage/keyspace/store.h"
#include "floe/tests/disk/stored_keyspace.h"
#include "floe/tests/support/manual_clock.h"
#include "floe/tests/support/random_edit.h"

namespace floe::testing {
namespace {

constexpr std::size_t kValueBytes = 1'000'000;
constexpr std::size_t kEditedCap = std::size_t{4} * 1024 * 1024;

void edit_stored(StoredKeyspace& database, std::string_view key, const Patch& patch) {
  Batch batch(database.session);
  ASSERT_EQ(edit(batch, key, patch).status, Status::kOk);
}

void copy_stored(StoredKeyspace& database, const std::string& from, const std::string& to,
                 bool erases = false) {
  const auto body = [=](Draft& draft) {
    copy(draft, from, to, erases);
    return Verdict{};
  };
  ASSERT_NE(Batch(database.session).transact({{from, to}, body}).version, kNoVersion);
}

// Reads a checkpoint, and calls `meanwhile` with the number of each piece before it reads that.
std::string checkpoint_of(Keyspace& keyspace, FunctionRef<void(std::size_t)> meanwhile,
                          std::uint32_t format_version = disk::kFormatVersion) {
  disk::CheckpointStream stream(keyspace, disk::random_file_id(),
                                disk::CheckpointStream::Pace::kGiveUp, SIZE_MAX, false,
                                format_version);
  std::string bytes;
  for (std::size_t piece = 0;; ++piece) {
    meanwhile(piece);
    // Early on, the stream meets the changes before it reads the next page. Later it may not.
    for (const Version written = keyspace.next_version();
         piece < 3 && bytes.find("DONE") == std::string::npos && stream.watermark() < written;) {
      keyspace.flush_feed();
      nap(kPoll);
    }
    const Result<std::string_view> read = stream.read();
    if (!read || read->empty()) {
      EXPECT_TRUE(read.ok());
      return bytes;
    }
    bytes += *read;
  }
}

TEST(StoredEdits, APowerCutAtAnyStepLosesNoAnsweredEdit) {
  struct Crash {
    Files files;
    std::size_t answered;
  };
  std::vector<Crash> crashes;
  std::vector<Contents> history{{}};
  std::atomic<std::size_t> answered = 0;
  SimulatedDisk disk;
  StoredKeyspace database(disk, {}, FsyncPolicy::kAlways, 1000);
  std::mt19937 crash_dice(1);
  disk.set_hook([&] {
    // A large value is written in many short steps, of which some will do.
    if (crash_dice() % 8 == 0 && crashes.size() < 300) {
      crashes.push_back({disk.after_crash(), answered.load()});
    }
    return true;
  });
  std::mt19937 random(1);
  const auto below = [&](std::size_t bound) { return random() % bound; };
  for (int step = 0; step < 150; ++step) {
    const Version version =
        EditGroup::draw(below, {"a", "b"}, 90'000).commit(database.session).version;
    history.push_back(database.contents());
    if (step % 10 == 0) {
      database.persistence.request_checkpoint();
    }
    if (version != kNoVersion && below(2) == 0 && database.await(version) == Durability::kDurable) {
      answered = history.size() - 1;
    }
  }
  ASSERT_TRUE(database.persistence.stop());
  disk.set_hook({});
  crashes.push_back({disk.after_crash(), history.size() - 1});
  EXPECT_GT(database.persistence.stats().checkpoints, 1U);
  EXPECT_GT(crashes.size(), 20U);

  for (const Crash& crash : crashes) {
    SimulatedDisk rebooted(crash.files);
    StoredKeyspace again(rebooted);
    ASSERT_EQ(again.error(), "");
    const Contents contents = again.contents();
    ASSERT_TRUE(std::ranges::count(std::span(history).subspan(crash.answered), contents) > 0);
  }
}

TEST(StoredEdits, ACheckpointTakenAmongEditsHoldsOneMoment) {
  const std::vector<std::string> keys{"a", "b", "c", "d", "e", "f"};
  SimulatedDisk disk;
  StoredKeyspace database(disk, {}, FsyncPolicy::kNever);
  std::mt19937 random(2);
  const auto below = [&](std::size_t bound) { return random() % bound; };
  for (int round = 0; round < 30; ++round) {
    std::vector<Contents> history{database.contents()};
    const auto write = [&](std::size_t piece) {
      for (std::size_t count = piece < 8 ? below(4) : 0; count > 0; --count) {
        if (below(12) == 0) {
          const ExclusiveTurn turn(database.session);
          Workspace all(turn);
          below(3) == 0 ? all.flush() : all.swap(0, 1);
          RandomEdit::draw(below, keys, 200'000).apply(all);
          all.commit();
        } else {
          EditGroup::draw(below, keys, 200'000).commit(database.session);
        }
        history.push_back(database.contents());
      }
    };
    const std::uint32_t format = round % 5 == 4 ? 2 : disk::kFormatVersion;
    SimulatedDisk backup(
        {{disk::kCheckpointName, checkpoint_of(database.keyspace, write, format)}});
    ASSERT_LE(disk::verify(*backup.directory())->format_version, format);
    StoredKeyspace restored(backup);
    ASSERT_EQ(restored.error(), "") << round;
    ASSERT_TRUE(std::ranges::count(history, restored.contents()) > 0) << round;
  }
}

TEST(StoredEdits, ThoseMadeDuringACheckpointDoNotRepeatTheValue) {
  SimulatedDisk disk;
  StoredKeyspace database(disk, {}, FsyncPolicy::kNever);
  for (const char* key : {"b", "y", "z"}) {
    Batch(database.session).set(key, patterned(kValueBytes));
  }
  const std::string bytes = checkpoint_of(database.keyspace, [&](std::size_t piece) {
    for (std::size_t i = 0; piece == 1 && i < 200; ++i) {
      edit_stored(database, "b", {i * 999, "!"});
      copy_stored(database, "b", "c", true);
      copy_stored(database, "c", "b", true);
    }
  });
  EXPECT_LT(bytes.size(), 3 * kValueBytes + 100'000);
  SimulatedDisk backup({{disk::kCheckpointName, bytes}});
  EXPECT_TRUE(StoredKeyspace(backup).contents() == database.contents());
}

TEST(StoredEdits, NorDoRenamesAndCopiesAcrossThePlaceThatACheckpointHasReached) {
  for (const bool renames : {false, true}) {
    SimulatedDisk disk;
    StoredKeyspace database(disk, {}, FsyncPolicy::kNever);
    for (const char* key : {"m", "n", "z"}) {
      Batch(database.session).set(key, patterned(kValueBytes));
    }
    const std::string bytes = checkpoint_of(database.keyspace, [&](std::size_t piece) {
      for (std::size_t i = 0; piece == 1 && i < 20; ++i) {
        const std::string name = "a" + std::to_string(i);
        edit_stored(database, "z", {i * 999, "!"});
        copy_stored(database, "z", name, renames);
        if (renames) {
          copy_stored(database, name, "z", true);
        } else {
          Batch(database.session).erase(name);
        }
      }
    });
    EXPECT_LT(bytes.size(), 3 * kValueBytes + 100'000);
    SimulatedDisk backup({{disk::kCheckpointName, bytes}});
    EXPECT_TRUE(StoredKeyspace(backup).contents() == database.contents());
  }
}

// Each copy stems from a random earlier one, so their order in the checkpoint says nothing.
TEST(StoredEdits, CopiesThatFilledTheCapFitAgainFromTheLogAndFromACheckpoint) {
  const KeyspaceOptions options{.max_memory_bytes = kEditedCap};
  SimulatedDisk disk;
  StoredKeyspace database(disk, options);
  std::mt19937 random(3);
  std::vector<std::string> keys{"first"};
  Batch(database.session).set(keys.front(), patterned(70'000));
  while (database.keyspace.stats().used_memory_bytes < kEditedCap - kEditedCap / 16) {
    const std::string from = keys[random() % keys.size()];
    copy_stored(database, from, keys.emplace_back(std::to_string(random())));
    edit_stored(database, keys.back(), {random() % 60'000, patterned(8000, random())});
  }
  ASSERT_GT(keys.size() * 70'000, 2 * kEditedCap);
  database.set_durably("last", "");
  const Contents contents = database.contents();
  for (const bool has_checkpoint : {false, true}) {
    ASSERT_TRUE(!has_checkpoint || database.checkpoint());
    SimulatedDisk rebooted(disk.files());
    StoredKeyspace again(rebooted, options);
    ASSERT_EQ(again.error(), "");
    EXPECT_TRUE(again.contents() == contents);
    EXPECT_LT(again.keyspace.stats().used_memory_bytes, kEditedCap);
  }
}

TEST(StoredEdits, AValueComesBackAfterTheDeadlineThatAnEditExtended) {
  ManualClock clock;
  for (const bool has_checkpoint : {false, true}) {
    SimulatedDisk disk;
    StoredKeyspace database(disk, {.clock = &clock});
    for (const char* key : {"extended", "due"}) {
      Batch(database.session).set(key, patterned(kValueBytes), {.deadline = clock.now_ms() + 10});
    }
    ASSERT_TRUE(!has_checkpoint || database.checkpoint());
    Batch(database.session).set_deadline("extended", clock.now_ms() + 1000);
    ASSERT_TRUE(database.persistence.stop());
    SimulatedDisk later(disk.files());
    clock.advance(100);

    StoredKeyspace again(later, {.clock = &clock});
    ASSERT_EQ(again.error(), "");
    EXPECT_TRUE(values_of(again.session) == (Values{{"extended", patterned(kValueBytes)}}));
  }
}

TEST(StoredEdits, ValuesThatFellDueBetweenEarlierRunsTakeNoRoomFromLaterOnes) {
  ManualClock clock;
  const KeyspaceOptions options{.max_memory_bytes = kEditedCap, .clock = &clock};
  SimulatedDisk disk;
  for (const std::string run : {"first", "second"}) {
    StoredKeyspace database(disk, options);
    for (const char* number : {"1", "2", "3"}) {
      const SetOptions brief{.deadline = clock.now_ms() + 10};
      const WriteResult set =
          Batch(database.session).set(run + number, patterned(kValueBytes), brief);
      ASSERT_EQ(database.await(set.version), Durability::kDurable);
    }
    if (run == "second") {
      Batch(database.session).set_deadline("second1", std::nullopt);
    }
    ASSERT_TRUE(database.persistence.stop());
    clock.advance(20);
  }
  StoredKeyspace again(disk, options);
  ASSERT_EQ(again.error(), "");
  EXPECT_TRUE(values_of(again.session) == (Values{{"second1", patterned(kValueBytes)}}));
}

TEST(StoredEdits, AReplicasCheckpointKeepsADueValueThatItsPrimaryMayHaveExtended) {
  ManualClock clock;
  SimulatedDisk disk;
  StoredKeyspace database(disk, {.clock = &clock});
  Batch(database.session).set("v", patterned(kValueBytes), {.deadline = clock.now_ms() + 10});
  database.keyspace.follow();
  clock.advance(20);
  EXPECT_GT(checkpoint_of(database.keyspace, [](std::size_t) {}).size(), kValueBytes);
}

class StoredEditsBeyondTheCap : public ::testing::Test {
 protected:
  StoredEditsBeyondTheCap() {
    StoredKeyspace database(disk, {.clock = &clock});
    for (std::size_t i = 0; i < 8; ++i) {
      Batch(database.session)
          .set(std::to_string(i), patterned(kValueBytes, i), {.deadline = clock.now_ms() + 10});
      database.set_durably("step", "");
    }
    for (std::size_t i = 0; i < 8; ++i) {
      edit_stored(database, std::to_string(i), {i, "!"});
    }
    EXPECT_TRUE(database.persistence.stop());
    stored = values_of(database.session);
  }

  ManualClock clock;
  SimulatedDisk disk;
  Values stored;
};

TEST_F(StoredEditsBeyondTheCap, ACacheDropsTheKeysWhoseBasesItHasEvicted) {
  StoredKeyspace cache(
      disk, {.max_memory_bytes = kEditedCap, .eviction = EvictionPolicy::kLru, .clock = &clock});
  ASSERT_EQ(cache.error(), "");
  const Values kept = values_of(cache.session);
  EXPECT_GE(kept.size(), 2U);
  EXPECT_LT(kept.size(), 6U);
  EXPECT_TRUE(std::ranges::includes(stored, kept));
}

TEST_F(StoredEditsBeyondTheCap, ValuesThatAreDueNeedNoRoom) {
  clock.advance(10);
  StoredKeyspace again(disk, {.max_memory_bytes = kEditedCap, .clock = &clock});
  ASSERT_EQ(again.error(), "");
  EXPECT_TRUE(values_of(again.session) == (Values{{"step", ""}}));
  // The log does not say that they are gone, so it must not be read again.
  EXPECT_EQ(again.persistence.stats().checkpoints, 1U);
}

TEST(StoredEdits, ASalvageDropsAKeyWhoseBaseIsDamagedAndSaysSo) {
  SimulatedDisk disk;
  StoredKeyspace database(disk);
  database.set_durably("v", patterned(kValueBytes));
  database.set_durably("other", "kept");
  edit_stored(database, "v", {0, "!"});
  ASSERT_TRUE(database.persistence.stop());
  Files files = disk.files();
  for (auto& [name, bytes] : files) {
    if (bytes.size() > kValueBytes) {
      bytes[kValueBytes / 2] ^= 1;
    }
  }
  SimulatedDisk damaged(files);
  SimulatedDisk target;
  const auto salvaged =
      disk::salvage(*damaged.directory(), disk::OnFault::kKeepAll, *target.directory());
  ASSERT_TRUE(salvaged);
  EXPECT_NE(salvaged->source.warnings.back().find("large values"), std::string::npos);
  StoredKeyspace again(target);
  EXPECT_TRUE(values_of(again.session) == (Values{{"other", "kept"}}));
}

}  // namespace
}  // namespace floe::testing
