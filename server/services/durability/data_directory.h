// The server's side of persistence. It parks the connections that wait for the disk, and reports
// the disk's metrics.
#pragma once

#include <memory>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "floe/server/runtime/handoff/reply_gate.h"
#include "floe/server/runtime/handoff/result_or_parked.h"
#include "floe/storage/disk/persistence.h"

namespace floe {

inline constexpr std::string_view kNoDataDirectory =
    "the server has no data-dir, and keeps its data only in memory";

// Any thread may use it. A connection waits for one thing at a time, which bounds the lists of
// waiters.
class DataDirectory final : public ReplyGate {
 public:
  DataDirectory(std::unique_ptr<disk::Directory> directory, disk::FsyncPolicy fsync,
                Keyspace& keyspace);

  disk::Persistence& persistence() { return persistence_; }

  // Whether the disk has failed, or has been stalled for so long that it counts as failed.
  bool is_out_of_order() const;

  bool is_open_for(Version last_write) const override;
  void hold(Version last_write, ResumeToken token) override;

  // Returns the result of a checkpoint that began after the first call, or parks the job until
  // there is one. The caller keeps `asked` between the runs of its request.
  ResultOrParked<Done> take_checkpoint(std::optional<disk::Persistence::Ticket>& asked,
                                       ConnectionHandle& handle);

 private:
  void release_waiters();

  std::mutex mutex_;
  std::vector<std::pair<Version, ResumeToken>> writers_;
  std::vector<std::pair<disk::Persistence::Ticket, ResumeToken>> savers_;
  disk::Persistence persistence_;  // Declared last, since its threads use the other members.
};

// Appends the disk's metrics, which are all 0 if there is no data directory.
void add_disk_metrics(DataDirectory* directory, bool is_role_file_stalled,
                      std::vector<Statistic>& metrics);

}  // namespace floe
