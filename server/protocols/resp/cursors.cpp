#include "floe/server/protocols/resp/cursors.h"

namespace floe::resp {

std::size_t Cursors::bytes_of(const Entry& entry) {
  constexpr std::size_t kCursorOverheadBytes = 144;
  return kCursorOverheadBytes + entry.place.key.size();
}

std::uint64_t Cursors::remember(ScanPlace place) {
  // JavaScript clients keep a cursor in a double.
  constexpr std::uint64_t kLargestCursor = (std::uint64_t{1} << 53U) - 1;

  const std::scoped_lock lock(mutex_);
  std::uint64_t cursor = 0;
  while (cursor == 0 || entries_.contains(cursor)) {
    cursor = random_() & kLargestCursor;
  }
  entries_[cursor] = unused_.insert(unused_.end(), {cursor, std::move(place)});
  bytes_ += bytes_of(unused_.back());

  while (bytes_ > kMaxBytes) {
    std::list<Entry>& victims = used_.empty() ? unused_ : used_;
    bytes_ -= bytes_of(victims.front());
    entries_.erase(victims.front().cursor);
    victims.pop_front();
  }
  return cursor;
}

std::optional<ScanPlace> Cursors::recall(std::uint64_t cursor) {
  const std::scoped_lock lock(mutex_);
  const auto found = entries_.find(cursor);
  if (found == entries_.end()) {
    return std::nullopt;
  }
  Entry& entry = *found->second;
  used_.splice(used_.end(), entry.is_used ? used_ : unused_, found->second);
  entry.is_used = true;
  return entry.place;
}

}  // namespace floe::resp
