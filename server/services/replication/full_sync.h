// Reads a checkpoint for one replica, on a thread of its own.
//
// Memory: one chunk, and up to twice buffered_bytes(), which the owner must keep bounded.
#pragma once

#include <condition_variable>
#include <cstddef>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "floe/storage/disk/checkpoint_stream.h"

namespace floe::replication {

inline constexpr std::size_t kChunkBytes = std::size_t{512} * 1024;

class FullSync {
 public:
  struct Chunk {
    std::string bytes;  // Empty if none are ready.
    bool is_last = false;
  };

  // `on_news` is called, with no lock held, when take() has bytes, the end or an error to return.
  FullSync(Keyspace& keyspace, std::uint32_t format_version, std::function<void()> on_news);

  // Joins the thread, which waits for the current Batches to end. So it must not run inside a
  // Batch.
  ~FullSync();

  Result<Chunk> take();

  // Makes take() fail.
  void cancel(Error reason);

  // The size of the changes that wait to be sent.
  std::size_t buffered_bytes() const;

  // The checkpoint will hold every change below this.
  Version watermark() const;

 private:
  void run(Keyspace& keyspace, std::uint32_t format_version);
  Result<Done> copy(disk::CheckpointStream& stream);

  const std::function<void()> on_news_;
  mutable std::mutex mutex_;
  std::condition_variable has_room_;
  disk::CheckpointStream* stream_ = nullptr;
  std::string ready_;
  std::optional<Result<Done>> end_;
  Version known_watermark_;  // Used before the stream has begun, and after it has ended.
  std::thread thread_;
};

}  // namespace floe::replication
