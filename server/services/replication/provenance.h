// Where this server's own data has come from, kept in step in memory and in the data directory.
// It takes the keyspace from a load into a role. It is for one thread, outside any Batch.
#pragma once

#include <atomic>
#include <string>
#include <string_view>

#include "floe/server/services/replication/source.h"

namespace floe::replication {

// Who wrote the newest part of the data.
enum class Standing : std::uint8_t {
  kFollowed,  // A primary that this server followed.
  kOwn,       // This server, as a primary.
  kRestored,  // Nobody knows: it is a backup or a salvage, and no operator has decided on it.
};

class Provenance {
 public:
  // `persistence` may be null.
  Provenance(Keyspace& keyspace, Source& source, disk::Persistence* persistence)
      : keyspace_(keyspace), source_(source), persistence_(persistence) {}

  // Call after a load of the data directory. Without one, it takes the keyspace to be empty.
  void read_loaded();

  // After read_loaded(): whether there is anything that a replica could serve.
  bool has_loaded_data() const { return has_loaded_data_; }

  // These follow read_loaded(), and end the keyspace's loading.
  void start_as_primary();
  void start_as_replica();

  // Makes a replica the primary, in a new history. After a failure nothing has changed.
  Result<Done> promote();

  // The keyspace has stopped taking writes of its own.
  void note_demotion();

  // The primary has let this server resume, and `lineage` is that of its changes.
  void adopt(const Lineage& lineage);

  // The keyspace holds the primary's checkpoint, and becomes a replica.
  void adopt_checkpoint(Lineage lineage, Version newest_write);

  void note_write(Version version) { newest_write_ = std::max(newest_write_, version); }
  void note_primary_version(Version version) { highest_heard_ = std::max(highest_heard_, version); }

  // Makes the stored data whole, before the keyspace drops it.
  void flush();

  // Why the data must not be given up to a primary with that lineage, or empty.
  std::string_view objection_to(const Lineage& primary, Version primary_version) const;

  // Any thread may ask.
  Standing standing() const { return standing_.load(); }

 private:
  Result<Done> record(const Lineage& lineage, Standing standing);
  void begin_history(Lineage lineage, Standing standing);

  Keyspace& keyspace_;
  Source& source_;
  disk::Persistence* const persistence_;
  std::atomic<Standing> standing_{Standing::kOwn};
  Lineage loaded_lineage_;
  bool is_loaded_lineage_new_ = false;
  bool has_loaded_data_ = false;
  Version newest_write_ = kNoVersion;
  Version highest_heard_ = kNoVersion;  // No primary is known to have given out a version above it.
  Version version_floor_ = kNoVersion;
};

bool holds_keys(const Keyspace& keyspace);

}  // namespace floe::replication
