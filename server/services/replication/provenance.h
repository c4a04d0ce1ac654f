// Tracks where this server's own data has come from, and keeps that record the same in memory and
// in the data directory. It also moves a loaded keyspace into its role. Use it on one thread,
// outside any Batch.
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
  kRestored,  // Unknown: the data is a backup or a salvage, and no operator has decided on it.
};

class Provenance {
 public:
  // `persistence` may be null.
  Provenance(Keyspace& keyspace, Source& source, disk::Persistence* persistence)
      : keyspace_(keyspace), source_(source), persistence_(persistence) {}

  // Call after the data directory is loaded. With no data directory, the keyspace counts as empty.
  void read_loaded();

  // After read_loaded(): whether there is anything that a replica could serve.
  bool has_loaded_data() const { return has_loaded_data_; }

  // These follow read_loaded(), and end the keyspace's loading.
  void start_as_primary();
  void start_as_replica();

  // Makes a replica the primary, in a new history. After a failure nothing has changed.
  Result<Done> promote();

  // Call when the keyspace has stopped taking writes of its own.
  void note_demotion();

  // Call when the primary has let this server resume. `lineage` is the primary's.
  void adopt(const Lineage& lineage);

  // Call when the keyspace holds the primary's checkpoint. Makes the keyspace a replica.
  void adopt_checkpoint(Lineage lineage, Version newest_write);

  void note_write(Version version) { newest_write_ = std::max(newest_write_, version); }
  void note_primary_version(Version version) { highest_heard_ = std::max(highest_heard_, version); }

  // Makes every change durable, before the keyspace drops its data.
  void flush();

  // An operator has let the data set `origin` replace this server's data. The next flush() stores
  // that, so that the decision holds if the server restarts before the new data is on its disk.
  void give_up_to(std::string origin) { given_up_to_ = std::move(origin); }
  bool is_given_up_to(std::string_view origin) const { return given_up_to_ == origin; }

  // Why the data must not be replaced by that of a primary with this lineage. Empty if it may be.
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
  std::string given_up_to_;  // Empty unless such a decision stands.
  Lineage loaded_lineage_;
  bool is_loaded_lineage_new_ = false;
  bool has_loaded_data_ = false;
  Version newest_write_ = kNoVersion;
  // The highest version that a primary is known to have reached.
  Version highest_heard_ = kNoVersion;
  Version version_floor_ = kNoVersion;
};

bool holds_keys(const Keyspace& keyspace);

}  // namespace floe::replication
