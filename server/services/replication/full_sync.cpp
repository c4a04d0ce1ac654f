#include "floe/server/services/replication/full_sync.h"

#include <pthread.h>

#include <algorithm>
#include <system_error>
#include <utility>

namespace floe::replication {

FullSync::FullSync(Keyspace& keyspace, std::uint32_t format_version, std::function<void()> on_news)
    : on_news_(std::move(on_news)), known_watermark_(keyspace.next_version()) {
  try {
    thread_ = std::thread([this, &keyspace, format_version] { run(keyspace, format_version); });
  } catch (const std::system_error& failure) {
    end_ = Error{std::string("cannot start a thread: ") + failure.what()};
  }
}

FullSync::~FullSync() {
  cancel({"the sync was cancelled"});
  if (thread_.joinable()) {
    thread_.join();
  }
}

void FullSync::cancel(Error reason) {
  const std::scoped_lock lock(mutex_);
  if (!end_ || *end_) {
    end_ = std::move(reason);
  }
  if (stream_ != nullptr) {
    stream_->cancel();
  }
  has_room_.notify_one();
}

std::size_t FullSync::buffered_bytes() const {
  const std::scoped_lock lock(mutex_);
  return stream_ != nullptr ? stream_->buffered_bytes() : 0;
}

Version FullSync::watermark() const {
  const std::scoped_lock lock(mutex_);
  return std::max(known_watermark_, stream_ != nullptr ? stream_->watermark() : kNoVersion);
}

Result<FullSync::Chunk> FullSync::take() {
  const std::scoped_lock lock(mutex_);
  if (end_ && !*end_) {
    return end_->error();
  }
  has_room_.notify_one();
  return Chunk{std::exchange(ready_, {}), end_.has_value()};
}

void FullSync::run(Keyspace& keyspace, std::uint32_t format_version) {
  pthread_setname_np(pthread_self(), "floe-full-sync");
  disk::CheckpointStream stream(keyspace, disk::random_file_id(),
                                disk::CheckpointStream::Pace::kGiveUp, SIZE_MAX, false,
                                format_version);
  {
    const std::scoped_lock lock(mutex_);
    if (end_) {
      return;
    }
    stream_ = &stream;
  }
  Result<Done> copied = copy(stream);
  {
    const std::scoped_lock lock(mutex_);
    stream_ = nullptr;
    known_watermark_ = stream.watermark();
    end_ = end_.value_or(std::move(copied));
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
      has_room_.wait(lock, [this] { return end_ || ready_.size() < kChunkBytes; });
      if (end_) {
        return *end_;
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
