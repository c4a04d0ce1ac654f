// Generates a workload's requests and checks the replies to them.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>

#include "floe/tools/bench/dataset.h"
#include "floe/tools/bench/expiry_tracker.h"
#include "floe/tools/bench/insert_tracker.h"
#include "floe/tools/bench/key_chooser.h"
#include "floe/tools/bench/settings.h"
#include "floe/tools/bench/stats.h"

namespace floe::bench {

struct Operation {
  Action action = Action::kRead;
  std::uint8_t empty_pages = 0;
  std::uint32_t length = 0;  // How many entries a scan has yet to read.
  std::uint64_t key = 0;
  Instant start;      // Latency counts from here.
  Instant sent;       // When the step now in flight was sent.
  Instant watermark;  // The expiry tracker's watermark when that step was sent.
};

constexpr Command command_for(Action action) {
  switch (action) {
    case Action::kRead:
    case Action::kReadThenUpdate:
      return Command::kGet;
    case Action::kDelete:
      return Command::kDelete;
    case Action::kIncrement:
      return Command::kIncrement;
    case Action::kScan:
    case Action::kResumeScan:
      return Command::kScan;
    default:
      return Command::kSet;
  }
}

struct Trackers {
  InsertTracker inserts;
  std::optional<ExpiryTracker> expiry;  // Only if keys expire and are read.
};

// Chooses one thread's next request, and checks each reply. It touches no socket.
class Traffic {
 public:
  Traffic(const Settings& settings, std::size_t thread, Trackers& trackers, Stats& stats);

  Operation next();

  void write_request(Operation& operation, std::uint64_t id, Instant now,
                     transport::ByteQueue& out);

  // Counts a wrong reply as an error. Returns true if `operation` has turned into its next step,
  // which must be written before another reply is checked.
  bool check(Operation& operation, const Reply& reply, Instant now);

  // While tracks_expiry() is true, call note_oldest_in_flight() often, with the time when the
  // thread's oldest request in flight was sent.
  bool tracks_expiry() const { return trackers_.expiry.has_value(); }
  void note_oldest_in_flight(Instant sent);

 private:
  void write_set(const Operation& operation, std::uint64_t id, transport::ByteQueue& out);
  bool check_read(Operation& operation, const Reply& reply, Instant now);
  void check_write(const Operation& operation, const Reply& reply, Instant now);
  void check_increment(const Operation& operation, const Reply& reply, Instant now);
  bool check_page(Operation& operation, const Reply& reply, Instant now);
  bool check_present(std::uint64_t key, std::string_view value, Instant sent, Instant now);
  bool check_count(std::uint64_t key, std::int64_t count, Instant sent, Instant now);
  bool check_absent(std::uint64_t first_key, std::uint64_t end_key, Instant sent, Instant now);
  bool fail(std::uint64_t key, std::string_view problem);

  const Settings& settings_;
  const Protocol& protocol_;
  std::size_t thread_;
  Trackers& trackers_;
  Stats& stats_;
  bool allows_misses_;
  Dataset dataset_;
  std::uint64_t last_possible_key_;
  Random random_;
  KeyChooser chooser_;
  unsigned variant_ = 0;
  Instant watermark_;
  std::string scan_start_;
  std::string scan_end_;
};

// Where one thread's share of `total` starts.
constexpr std::uint64_t share_start(std::uint64_t total, std::size_t thread, std::size_t threads) {
  return total / threads * thread + std::min<std::uint64_t>(total % threads, thread);
}

constexpr std::uint64_t share_size(std::uint64_t total, std::size_t thread, std::size_t threads) {
  return share_start(total, thread + 1, threads) - share_start(total, thread, threads);
}

}  // namespace floe::bench
