// What a start, a check and a salvage make of damaged files.
#include "floe/storage/disk/salvage.h"
#include "floe/tests/disk/stored_keyspace.h"

namespace floe::testing {
namespace {

// A checkpoint with "a", and a log with "b", "c" and "d" in frames of their own.
class Damage : public ::testing::Test {
 protected:
  static constexpr const char* kLog = "log-00000002.floe";

  Damage() {
    SimulatedDisk disk;
    StoredKeyspace database(disk);
    database.set_durably("a", "first");
    EXPECT_TRUE(database.checkpoint());
    for (const std::string key : {"b", "c", "d"}) {
      database.set_durably(key, "value of " + key);
    }
    killed = disk.files();
    EXPECT_TRUE(database.persistence.stop());
    stopped = disk.files();
  }

  // Loads the files, which must be refused, untouched, with `words` in the message.
  static void expect_refused(const Files& files, const std::string& words) {
    SimulatedDisk disk(files);
    const std::string error = StoredKeyspace(disk).error();
    EXPECT_NE(error.find(words), std::string::npos) << error;
    EXPECT_EQ(disk.files(), files);
    EXPECT_FALSE(disk::verify(*disk.directory())->faults.empty());
  }

  static std::string salvaged_keys(const Files& files, disk::OnFault policy) {
    SimulatedDisk source(files);
    SimulatedDisk target;
    EXPECT_TRUE(disk::salvage(*source.directory(), policy, *target.directory()));
    EXPECT_EQ(source.files(), files);
    EXPECT_FALSE(disk::salvage(*source.directory(), policy, *target.directory()));
    std::string keys;
    for (const auto& [key, entry] : StoredKeyspace(target).contents()) {
      keys += key;
    }
    return keys;
  }

  Files killed;
  Files stopped;
};

TEST_F(Damage, AnyFlippedByteOrMissingEndOrFileStopsTheStart) {
  ASSERT_EQ(stopped.size(), 3U);
  for (const auto& [name, bytes] : stopped) {
    Files files = stopped;
    for (std::size_t at = 0; at < bytes.size(); ++at) {
      files[name] = bytes;
      files[name][at] ^= 1;
      expect_refused(files, name + ", at offset");
      if (at % 8 == 0) {
        files[name] = bytes.substr(0, at);
        expect_refused(files, name + ", at offset");
      }
    }
    files.erase(name);
    expect_refused(files, name + ", at offset 0: it is missing");
  }
}

TEST_F(Damage, AfterACrashOnlyTheLastWriteCanPassForTorn) {
  Files files = killed;
  files[kLog][files[kLog].find("value of c")] ^= 1;
  expect_refused(files, "it is damaged");
  EXPECT_EQ(salvaged_keys(files, disk::OnFault::kKeepPrefix), "ab");
  EXPECT_EQ(salvaged_keys(files, disk::OnFault::kKeepAll), "abd");

  killed[kLog].pop_back();
  SimulatedDisk disk(killed);
  StoredKeyspace database(disk);
  EXPECT_EQ(database.contents().size(), 3U);
  EXPECT_EQ(database.warnings, 1);
}

TEST_F(Damage, SalvageNeedsNeitherManifestNorWholeCheckpoint) {
  stopped.erase(disk::kManifestName);
  EXPECT_EQ(salvaged_keys(stopped, disk::OnFault::kKeepPrefix), "abcd");
  std::string& checkpoint = stopped[disk::kCheckpointName];
  checkpoint[checkpoint.find("first")] ^= 1;
  EXPECT_EQ(salvaged_keys(stopped, disk::OnFault::kKeepPrefix), "bcd");
}

TEST_F(Damage, FilesOfAnotherTimeAreRefused) {
  SimulatedDisk disk(stopped);
  {
    StoredKeyspace database(disk);
    ASSERT_TRUE(database.checkpoint());
    database.set_durably("e", "");
  }
  for (const std::string name : {disk::kManifestName, disk::kCheckpointName}) {
    Files files = disk.files();
    files[name] = stopped[name];
    expect_refused(files, name);
  }
}

}  // namespace
}  // namespace floe::testing
