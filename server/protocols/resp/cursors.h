// Maps SCAN cursors to keys, for all connections. A SCAN continues from a key, but its cursor must
// be a number. The numbers are random, so a cursor from another server or an earlier run is
// reported as unknown instead of giving wrong results.
//
// Memory: kMaxBytes. Cursors that have been used are forgotten first, so that a fast scan does not
// push out the cursor of a slow one.
#pragma once

#include <cstddef>
#include <cstdint>
#include <list>
#include <mutex>
#include <optional>
#include <random>
#include <string>
#include <unordered_map>

namespace floe::resp {

// Where a SCAN stands between two calls.
struct ScanPlace {
  std::string key;

  // Keys may be added ahead of a scan as fast as it goes. So once it has looked at as many keys as
  // the database had at first, each page is twice the size of the one before, and the scan ends.
  std::uint64_t keys_left = 0;
  unsigned doublings = 0;
};

class Cursors {
 public:
  static constexpr std::size_t kMaxBytes = std::size_t{8} * 1024 * 1024;

  std::uint64_t remember(ScanPlace place);

  // Nothing if the cursor is unknown.
  std::optional<ScanPlace> recall(std::uint64_t cursor);

 private:
  struct Entry {
    std::uint64_t cursor;
    ScanPlace place;
    bool is_used = false;
  };

  static std::size_t bytes_of(const Entry& entry);

  std::mutex mutex_;
  std::mt19937_64 random_{(std::uint64_t{std::random_device()()} << 32U) | std::random_device()()};
  std::list<Entry> unused_;  // Each list has its oldest first.
  std::list<Entry> used_;
  std::unordered_map<std::uint64_t, std::list<Entry>::iterator> entries_;
  std::size_t bytes_ = 0;
};

}  // namespace floe::resp
