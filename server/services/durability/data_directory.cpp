#include "floe/server/services/durability/data_directory.h"

#include "floe/server/base/log.h"

namespace floe {
namespace {

void log_from_disk(disk::Severity severity, const std::string& message) {
  if (severity == disk::Severity::kError) {
    log(LogLevel::kError, message);
  } else {
    log(severity == disk::Severity::kWarning ? LogLevel::kWarning : LogLevel::kInfo, message);
  }
}

}  // namespace

DataDirectory::DataDirectory(std::unique_ptr<disk::Directory> directory, disk::FsyncPolicy fsync,
                             Keyspace& keyspace)
    : persistence_(std::move(directory), keyspace,
                   {.fsync = fsync,
                    .log = log_from_disk,
                    .on_progress = [this] { release_waiters(); },
                    .keeps_position = true}) {}

bool DataDirectory::is_out_of_order() const {
  constexpr std::chrono::seconds kLongestStall{60};
  return persistence_.has_failed() || persistence_.stalled_for() > kLongestStall;
}

bool DataDirectory::is_open_for(Version last_write) const {
  return persistence_.durability(last_write) == disk::Durability::kDurable;
}

void DataDirectory::hold(Version last_write, ResumeToken token) {
  {
    const std::scoped_lock lock(mutex_);
    writers_.emplace_back(last_write, std::move(token));
  }
  // The write's outcome may have been announced just before it joined the list.
  if (persistence_.durability(last_write) != disk::Durability::kPending) {
    release_waiters();
  }
}

ResultOrParked<Done> DataDirectory::take_checkpoint(std::optional<disk::Persistence::Ticket>& asked,
                                                    ConnectionHandle& handle) {
  if (!asked) {
    asked = persistence_.request_checkpoint();
  }
  const std::scoped_lock lock(mutex_);
  if (const std::optional<Result<Done>> result = persistence_.checkpoint_result(*asked)) {
    asked.reset();
    return *result;
  }
  savers_.emplace_back(*asked, handle.park());
  return Parked{};
}

void DataDirectory::release_waiters() {
  const std::scoped_lock lock(mutex_);
  std::erase_if(writers_, [this](const auto& writer) {
    const disk::Durability durability = persistence_.durability(writer.first);
    if (durability == disk::Durability::kDurable) {
      writer.second.resume();
    } else if (durability == disk::Durability::kInDoubt) {
      // The write is in memory but may not survive a restart, so neither a success nor an error
      // would be a true reply.
      writer.second.handle().close();
    }
    return durability != disk::Durability::kPending;
  });
  std::erase_if(savers_, [this](const auto& saver) {
    const bool has_ended = persistence_.checkpoint_result(saver.first).has_value();
    if (has_ended) {
      saver.second.resume();
    }
    return has_ended;
  });
}

void add_disk_metrics(DataDirectory* directory, bool is_role_file_stalled,
                      std::vector<Statistic>& metrics) {
  const disk::PersistenceStats stats =
      directory != nullptr ? directory->persistence().stats() : disk::PersistenceStats();
  const auto flag = [](bool value) -> std::uint64_t { return value ? 1 : 0; };
  metrics.insert(
      metrics.end(),
      {{"disk_failed", "1 while writes are refused because the log failed.", true,
        flag(stats.has_failed)},
       {"disk_stalled", "1 while the disk has not answered for 2 s. Writes are then held.", true,
        flag(stats.stalled_for || is_role_file_stalled)},
       {"log_bytes", "The size of the log since the last checkpoint.", true, stats.log_bytes},
       {"checkpoint_bytes", "The size of the last checkpoint.", true, stats.checkpoint_bytes},
       {"checkpoints", "Checkpoints written.", false, stats.checkpoints},
       {"checkpoint_running", "1 while a checkpoint is being written.", true,
        flag(stats.is_checkpointing)},
       {"checkpoint_failed", "1 if the last checkpoint failed.", true,
        flag(stats.last_checkpoint_failed)}});
}

}  // namespace floe
