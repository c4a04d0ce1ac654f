// What an index maps a key to. Once installed, a record's key, value and deadline never change: a
// write installs a new record.
//
// One block holds a 24-byte header, the key, the value and, if there is one, the deadline. A large
// value lies outside, and a pointer takes its place. Records that stem from each other share the
// bytes that they have in common, as do the feed, the log and the replicas' backlog.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <optional>
#include <string_view>

#include "floe/storage/lockfree/atomic.h"
#include "floe/storage/lockfree/epoch.h"

namespace floe {

using Version = std::uint64_t;
using UnixMillis = std::int64_t;

inline constexpr std::size_t kMaxKeyBytes = std::size_t{64} * 1024;
inline constexpr std::size_t kMaxValueBytesCeiling = std::size_t{1024} * 1024 * 1024;

// The version of a record that is installed and not yet stamped, and of a key that is absent.
inline constexpr Version kNoVersion = 0;

class Descriptor;
class LargeValue;
struct CountedValue;
struct LargePart;

// A value that lies in a block of its own.
struct OutsideValue {
  std::shared_ptr<const char> block;
  std::size_t block_bytes = 0;
  std::string_view value;
  bool is_disposable = false;  // Nothing else reads the value, so parts of it may be wiped early.
};

// Bytes to lay over a value from `offset` on, after zeros if the value is shorter than that.
struct Patch {
  std::size_t size_over(std::string_view value) const { return std::max(value.size(), end()); }

  // Where the last patch ends.
  std::size_t end() const {
    const Patch* last = this;
    while (last->next != nullptr) {
      last = last->next;
    }
    return last->offset + last->bytes.size();
  }

  std::size_t offset = 0;
  std::string_view bytes;
  const Patch* next = nullptr;  // Another, which begins at this one's end or beyond.
};

class Record {
 public:
  // From this size on, a value lies outside its record.
  static constexpr std::size_t kLargeValueBytes = std::size_t{64} * 1024;

  // As much of a record as a look-ahead fetches.
  static constexpr std::size_t kPrefetchBytes = 112;

  static Record* create(Guard& guard, std::string_view key, std::string_view value,
                        std::optional<UnixMillis> deadline);
  static Record* create(Guard& guard, std::string_view key, OutsideValue value,
                        std::optional<UnixMillis> deadline);

  static Record* create_patched(Guard& guard, std::string_view key, std::string_view value,
                                const Patch& patch, std::optional<UnixMillis> deadline);

  // `inherited_bytes` are the fresh_bytes() of an unfinished write that this one builds on.
  static Record* create(Guard& guard, std::string_view key, CountedValue value,
                        std::optional<UnixMillis> deadline, std::size_t inherited_bytes = 0);

  // Stands for a deleted key. Counted as garbage from the start.
  static Record* create_tombstone(Guard& guard, std::string_view key);

  // Holds a key for a transaction until that is decided. Also counted as garbage.
  static Record* create_placeholder(Guard& guard, std::string_view key, Descriptor* transaction);

  static std::size_t bytes_for(std::size_t key_bytes, std::size_t value_bytes, bool has_deadline) {
    return sizeof(Record) + key_bytes + value_bytes + (has_deadline ? sizeof(UnixMillis) : 0);
  }

  std::string_view key() const { return {payload(), key_size()}; }

  // If the value is large and has been edited, the first call joins it into a copy. That lasts as
  // long as the record, and does not count against the memory cap.
  std::string_view value() const {
    if (is_large_) [[unlikely]] {
      return joined_value();
    }
    return {payload() + key_size(), value_size_};
  }

  std::size_t value_size() const { return is_large_ ? large_size() : value_size_; }

  // Null unless the value is large. It joins the value as value() does.
  const OutsideValue* large_value() const;

  bool is_large() const { return is_large_; }
  const LargePart& large_part() const;  // Only if is_large().

  Version version() const { return version_.load(); }
  bool is_tombstone() const { return is_tombstone_; }

  // Null unless this is a placeholder, which has no version.
  Descriptor* transaction() const {
    const Version word = version();
    return (word & kPlaceholderBit) == 0 ? nullptr
                                         : reinterpret_cast<Descriptor*>(word & ~kPlaceholderBit);
  }

  // False for a placeholder too.
  bool is_stamped() const { return static_cast<std::int64_t>(version()) > 0; }

  // False unless it is stamped.
  bool is_older_than(Version moment) const {
    const Version own = version();
    return own != kNoVersion && own < moment;
  }

  std::optional<UnixMillis> deadline() const {
    if (!has_deadline_) {
      return std::nullopt;
    }
    UnixMillis deadline = 0;
    std::memcpy(&deadline, payload() + key_size() + value_size_, sizeof(deadline));
    return deadline;
  }

  bool is_due(UnixMillis now) const { return has_deadline_ && *deadline() <= now; }

  // The record that this one replaced. Safe to follow only for a thread that was pinned before this
  // one was stamped.
  Record* previous() const {
    return reinterpret_cast<Record*>(std::uintptr_t{previous_} << kAlignmentBits);
  }

  // Matches the record to the one entry of the expiry queue that stands for it.
  std::uint16_t expiry_tag() const { return expiry_tag_; }

  // These two are for a record that is not yet installed.
  void set_previous(const Record* previous);
  void set_expiry_tag(std::uint16_t tag) { expiry_tag_ = tag; }

  // Gives the record `version` unless it has one. Returns the version that it now has.
  Version stamp(Version version) {
    Version found = kNoVersion;
    return version_.compare_exchange_strong(found, version) ? version : found;
  }

  // Eviction's note of when the key was last used. relaxed: a lost update only blurs that.
  std::uint16_t recency() const { return recency_.load(std::memory_order_relaxed); }
  void set_recency(std::uint16_t recency) const {
    recency_.store(recency, std::memory_order_relaxed);
  }

  // With all of a large value, though other records may share that.
  std::size_t bytes() const { return own_bytes() + (is_large_ ? large_bytes() : 0); }

  // With only the part of a large value that the record's write has added.
  std::size_t fresh_bytes() const { return own_bytes() + (is_large_ ? fresh_large_bytes() : 0); }

  void discard(Guard& guard) {
    if (is_large_) [[unlikely]] {
      discard_large_part(guard);
    }
    guard.discard(part(), this, own_bytes());
  }

  void retire(Guard& guard) {
    if (is_large_) [[unlikely]] {
      retire_large_part(guard);
    }
    guard.retire(part(), this, own_bytes());
  }

 private:
  static constexpr unsigned kAlignmentBits = 3;
  static constexpr Version kPlaceholderBit = Version{1} << 63U;

  // Leaves the value for the caller to write.
  Record(std::string_view key, std::size_t value_bytes, std::optional<UnixMillis> deadline);

  static Record* allocate(Guard& guard, MemoryPart part, std::string_view key,
                          std::size_t value_bytes, std::optional<UnixMillis> deadline);

  char* payload() const { return trailing<char>(this, sizeof(Record)); }
  std::size_t key_size() const { return key_size_low_ | (std::size_t{key_size_high_} << 16U); }
  MemoryPart part() const { return is_tombstone_ ? MemoryPart::kGarbage : MemoryPart::kRecords; }
  std::size_t own_bytes() const { return bytes_for(key_size(), value_size_, has_deadline_); }

  std::string_view joined_value() const;
  std::size_t large_size() const;
  std::size_t large_bytes() const;
  std::size_t fresh_large_bytes() const;
  void discard_large_part(Guard& guard) const;
  void retire_large_part(Guard& guard) const;

  Atomic<Version> version_{kNoVersion};
  std::uint64_t previous_ : 45 = 0;  // A 48-bit address without its alignment.
  std::uint64_t is_tombstone_ : 1 = 0;
  std::uint64_t has_deadline_ : 1;
  std::uint64_t key_size_high_ : 1;
  std::uint64_t expiry_tag_ : 16 = 0;
  std::uint32_t value_size_ : 31;  // Of the value or the pointer, whichever is in this block.
  std::uint32_t is_large_ : 1 = 0;
  std::uint16_t key_size_low_;
  mutable std::atomic<std::uint16_t> recency_{0};
};

static_assert(sizeof(Record) == 24);

}  // namespace floe
