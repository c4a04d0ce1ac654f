// A keyspace that is kept on a simulated disk.
#pragma once

#include <atomic>
#include <map>
#include <tuple>

#include <gtest/gtest.h>

#include "floe/storage/disk/persistence.h"
#include "floe/tests/disk/simulated_directory.h"

namespace floe::testing {

using disk::Durability;
using disk::FsyncPolicy;
using Contents = std::map<std::string, std::tuple<std::string, Version, std::optional<UnixMillis>>>;

inline constexpr std::chrono::microseconds kPoll{100};

class StoredKeyspace {
 public:
  StoredKeyspace(SimulatedDisk& disk, KeyspaceOptions options = {},
                 FsyncPolicy fsync = FsyncPolicy::kAlways,
                 std::uint64_t slack_bytes = std::uint64_t{1} << 30U)
      : keyspace(options),
        persistence(disk.directory(), keyspace,
                    {.fsync = fsync,
                     .slack_bytes = slack_bytes,
                     .retry_interval = std::chrono::milliseconds(1),
                     .log =
                         [this](disk::Severity severity, const std::string&) {
                           warnings += severity == disk::Severity::kWarning ? 1 : 0;
                         }}),
        loaded(persistence.load([] { return false; })) {
    if (loaded) {
      keyspace.promote(kNoVersion);
    }
  }

  std::string error() const { return loaded ? "" : loaded.error().message; }

  // A key outside database 0 has its database's number before it.
  Contents contents() {
    Contents found;
    for (const KeyspaceStats::Database& database : keyspace.count_keys()) {
      const std::string prefix = database.id == 0 ? "" : std::to_string(database.id) + ":";
      Batch batch(session);
      batch.select(database.id);
      KeyRange all;
      batch.scan(all, Direction::kForward, SIZE_MAX, [&](const Record& record) {
        found[prefix + std::string(record.key())] = {std::string(record.value()), record.version(),
                                                     record.deadline()};
        return true;
      });
    }
    return found;
  }

  Durability await(Version version) const {
    Durability durability = Durability::kPending;
    while ((durability = persistence.durability(version)) == Durability::kPending) {
      nap(kPoll);
    }
    return durability;
  }

  void set_durably(const std::string& key, const std::string& value) {
    const Version version = Batch(session).set(key, value).version;
    ASSERT_EQ(await(version), Durability::kDurable);
  }

  bool checkpoint() {
    const auto ticket = persistence.request_checkpoint();
    while (!persistence.checkpoint_result(ticket)) {
      nap(kPoll);
    }
    return persistence.checkpoint_result(ticket)->ok();
  }

  std::atomic<int> warnings = 0;
  Keyspace keyspace;
  Session session{keyspace};
  disk::Persistence persistence;
  Result<Done> loaded;
};

}  // namespace floe::testing
