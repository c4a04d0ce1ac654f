#include "floe/server/services/replication/kept_file.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <utility>

#include "floe/common/file_descriptor.h"
#include "floe/server/base/errno_text.h"
#include "floe/server/base/log.h"

namespace floe::replication {
namespace {

constexpr std::chrono::seconds kRetryInterval{1};

// A disk writes this much atomically.
constexpr std::size_t kSectorBytes = 512;

bool write_all(const FileDescriptor& file, std::string_view text) {
  while (!text.empty()) {
    const ssize_t size = ::write(file.get(), text.data(), text.size());
    if (size < 0 && errno != EINTR) {
      return false;
    }
    text.remove_prefix(size < 0 ? 0 : static_cast<std::size_t>(size));
  }
  return true;
}

// A full disk has no room for a new file, but can still overwrite the old file's block.
bool overwrite_in_place(const std::string& path, std::string text) {
  const FileDescriptor file(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
  struct stat old{};
  if (!file.is_open() || ::fstat(file.get(), &old) != 0) {
    return false;
  }
  text.resize(std::max(text.size(), static_cast<std::size_t>(old.st_size)), '\n');
  return text.size() <= kSectorBytes && write_all(file, text) && ::fsync(file.get()) == 0;
}

Result<Done> store_text(const std::string& path, const std::string& text) {
  Result<Done> replaced = replace_file(path, text);
  if (!replaced && overwrite_in_place(path, text)) {
    return Done{};
  }
  return replaced;
}

}  // namespace

// The file keeps its mode, its owner where that is allowed, and any symbolic link to it.
Result<Done> replace_file(const std::string& name, std::string_view text) {
  std::error_code unresolved;
  const std::filesystem::path path = std::filesystem::weakly_canonical(name, unresolved);
  if (unresolved) {
    return Error{"cannot write " + name + ": " + unresolved.message()};
  }
  std::string temporary = path.string() + ".XXXXXX";
  const FileDescriptor file(::mkostemp(temporary.data(), O_CLOEXEC));
  const FileDescriptor directory(::open(path.parent_path().c_str(), O_RDONLY | O_CLOEXEC));
  struct stat old{};
  if (file.is_open() && ::stat(path.c_str(), &old) == 0) {
    std::ignore = ::fchown(file.get(), old.st_uid, old.st_gid);
    ::fchmod(file.get(), old.st_mode);
  }
  if (file.is_open() && write_all(file, text) && ::fsync(file.get()) == 0 &&
      ::rename(temporary.c_str(), path.c_str()) == 0 && ::fsync(directory.get()) == 0) {
    return Done{};
  }
  const std::string reason = errno_text();
  if (file.is_open()) {
    ::unlink(temporary.c_str());
  }
  return Error{"cannot write " + name + ": " + reason};
}

KeptFile::KeptFile(std::string path) : path_(std::move(path)), thread_([this] { run(); }) {}

void KeptFile::stop() {
  {
    const std::scoped_lock lock(mutex_);
    is_stopping_ = true;
    changed_.notify_all();
  }
  if (thread_.joinable()) {
    thread_.join();
  }
}

void KeptFile::set(std::string text, bool probes) {
  const std::scoped_lock lock(mutex_);
  text_ = std::move(text);
  probes_ = probes;
  ++last_set_;
  changed_.notify_all();
}

Result<Done> KeptFile::await() {
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, kPatience,
                    [this] { return last_tried_ == last_set_ || is_stalled_locked(); });
  if (last_tried_ != last_set_) {
    return Error{"cannot write " + path_ + ": the disk is stalled"};
  }
  return last_result_;
}

bool KeptFile::is_stalled() const {
  const std::scoped_lock lock(mutex_);
  return is_stalled_locked();
}

bool KeptFile::is_stalled_locked() const {
  const bool is_stalled = busy_since_ && Clock::now() - *busy_since_ >= kPatience;
  if (is_stalled && !std::exchange(has_logged_stall_, true)) {
    log(LogLevel::kWarning, "the disk is stalled: a change to " + path_ + " has waited 2 s for it");
  }
  return is_stalled;
}

void KeptFile::run() {
  pthread_setname_np(pthread_self(), "floe-role");
  std::unique_lock lock(mutex_);
  for (bool is_last_round = false; !is_last_round;) {
    const auto has_news = [this] { return is_stopping_ || last_tried_ != last_set_; };
    if (probes_ || !last_result_) {
      changed_.wait_for(lock, kRetryInterval, has_news);
    } else {
      changed_.wait(lock, has_news);
    }
    is_last_round = is_stopping_;
    const std::uint64_t number = last_set_;
    const bool must_store = last_tried_ != number || !last_result_;
    const std::string text = text_;
    busy_since_ = Clock::now();
    lock.unlock();

    Result<Done> result = Done{};
    if (must_store) {
      result = store_text(path_, text);
    } else if (!is_last_round) {
      // Only the time that this takes matters.
      ::utimensat(AT_FDCWD, path_.c_str(), nullptr, 0);
    }

    lock.lock();
    busy_since_.reset();
    has_logged_stall_ = false;
    last_tried_ = number;
    last_result_ = std::move(result);
    changed_.notify_all();
  }
}

}  // namespace floe::replication
