#include "floe/server/replication/full_sync.h"

#include <pthread.h>

#include <system_error>
#include <utility>

namespace floe::replication {

FullSync::FullSync(Keyspace& keyspace, std::size_t change_bytes, std::function<void()> on_news)
    : on_news_(std::move(on_news)) {
  try {
    thread_ = std::thread([this, &keyspace, change_bytes] { run(keyspace, change_bytes); });
  } catch (const std::system_error& failure) {
    end_ = Error{std::string("cannot start a thread: ") + failure.what()};
  }
}

FullSync::~FullSync() {
  {
    const std::scoped_lock lock(mutex_);
    is_cancelled_ = true;
    if (stream_ != nullptr) {
      stream_->cancel();
    }
    has_room_.notify_one();
  }
  if (thread_.joinable()) {
    thread_.join();
  }
}

Result<FullSync::Chunk> FullSync::take() {
  const std::scoped_lock lock(mutex_);
  if (end_ && !*end_) {
    return end_->error();
  }
  has_room_.notify_one();
  return Chunk{std::exchange(ready_, {}), end_.has_value()};
}

void FullSync::run(Keyspace& keyspace, std::size_t change_bytes) {
  pthread_setname_np(pthread_self(), "floe-sync");
  disk::CheckpointStream stream(keyspace, disk::random_file_id(),
                                disk::CheckpointStream::Pace::kGiveUp, change_bytes);
  {
    const std::scoped_lock lock(mutex_);
    if (is_cancelled_) {
      return;
    }
    stream_ = &stream;
  }
  Result<Done> copied = copy(stream);
  {
    const std::scoped_lock lock(mutex_);
    stream_ = nullptr;
    end_ = std::move(copied);
  }
  on_news_();
}

Result<Done> FullSync::copy(disk::CheckpointStream& stream) {
  while (true) {
    Result<std::string_view> bytes = stream.read();
    if (!bytes) {
      return bytes.error();
    }
    if (bytes->empty()) {
      return Done{};
    }
    while (!bytes->empty()) {
      std::unique_lock lock(mutex_);
      has_room_.wait(lock, [this] { return is_cancelled_ || ready_.size() < kChunkBytes; });
      if (is_cancelled_) {
        return Error{"the sync was cancelled"};
      }
      const std::string_view part = bytes->substr(0, kChunkBytes - ready_.size());
      ready_ += part;
      bytes->remove_prefix(part.size());
      lock.unlock();
      on_news_();
    }
  }
}

}  // namespace floe::replication
