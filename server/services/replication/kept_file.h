// Keeps a small file up to date from a thread of its own, so that a bad disk blocks no other
// thread.
#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <thread>

#include "floe/common/result.h"

namespace floe::replication {

// Replaces a file atomically and durably. It blocks for as long as the disk does.
Result<Done> replace_file(const std::string& name, std::string_view text);

// Any thread may call its members, but only one may call stop().
class KeptFile {
 public:
  // A disk that takes longer than this counts as stalled, as it does for the log.
  static constexpr std::chrono::seconds kPatience{2};

  explicit KeptFile(std::string path);

  ~KeptFile() { stop(); }

  // Makes a last attempt to store a text that is not yet stored, and ends the thread.
  void stop();

  // Schedules `text` to be stored, and returns at once. After a failure the thread tries again each
  // second. With `probes`, the thread then touches the file each second, to notice a stalled disk.
  void set(std::string text, bool probes);

  // Waits for an attempt to store the last text, for kPatience at most.
  Result<Done> await();

  bool is_stalled() const;

 private:
  using Clock = std::chrono::steady_clock;

  void run();
  bool is_stalled_locked() const;

  const std::string path_;
  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::string text_;
  bool probes_ = false;
  std::uint64_t last_set_ = 0;
  std::uint64_t last_tried_ = 0;
  Result<Done> last_result_ = Done{};
  std::optional<Clock::time_point> busy_since_;
  mutable bool has_logged_stall_ = false;
  bool is_stopping_ = false;
  std::thread thread_;
};

}  // namespace floe::replication
