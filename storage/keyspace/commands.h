// The meaning of each single-key command, written once over two primitives: load a key's record,
// and replace it if it is still there.
#pragma once

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>

#include "floe/storage/index/index.h"
#include "floe/storage/index/record.h"
#include "floe/storage/keyspace/feed/event.h"

namespace floe {

enum class Status : std::uint8_t {
  kOk,
  kNotFound,
  kConditionFailed,
  kKeyTooLarge,
  kValueTooLarge,
  kNotANumber,
  kOverflow,
  kOutOfMemory,
  kTooManyKeys,
  kReadOnly,    // The keyspace is a replica, or is loading.
  kDiskFailed,  // The write could not be made to last.
  kNoReplicas,  // The time given to Keyspace::allow_writes_until() has passed.
  kMustWait,    // Only for a Session with Waiting::kNever: try the write again shortly.
};

// Anything but kOk changed nothing.
struct WriteResult {
  Status status = Status::kOk;
  Version version = kNoVersion;  // The write's, or else the key's current one.
};

struct IncrementResult {
  Status status = Status::kOk;
  Version version = kNoVersion;
  std::int64_t value = 0;
};

struct SetOptions {
  enum class Condition : std::uint8_t { kAlways, kIfAbsent, kIfPresent, kIfVersion };

  std::optional<UnixMillis> deadline = std::nullopt;
  bool keep_deadline = false;
  Condition condition = Condition::kAlways;
  Version version = kNoVersion;
};

// Where a look-ahead found one key. Only for that key, and only within its Batch.
struct Hint {
  IndexHint place;
  std::uint64_t pin = 0;  // The pinning of the epoch that it belongs to.
  const Index* index = nullptr;
};

// What a command wants done to a key.
struct Change {
  enum class Kind : std::uint8_t {
    kNone,
    kStore,
    kStoreAgain,  // A held value gets a new deadline or name. It has leeway at the memory cap.
    kErase,
    kExpire,  // An erase that counts as an expiry.
  };

  static Change none(Status status) { return {.status = status}; }
  static Change store(std::string_view value, std::optional<UnixMillis> deadline) {
    return {.kind = Kind::kStore, .value = value, .deadline = deadline};
  }
  // The patch must outlive the change.
  static Change edit(std::string_view value, const Patch& patch,
                     std::optional<UnixMillis> deadline) {
    return {.kind = Kind::kStore, .value = value, .deadline = deadline, .patch = &patch};
  }
  static Change erase() { return {.kind = Kind::kErase}; }

  Cause cause() const {
    if (kind == Kind::kErase) {
      return Cause::kDelete;
    }
    return kind == Kind::kExpire ? Cause::kExpire : Cause::kSet;
  }

  bool is_plain() const { return patch == nullptr && source == nullptr; }

  std::size_t value_bytes() const { return is_plain() ? value.size() : derived_bytes(); }

  // About how many bytes the new record needs for those that it cannot share with the source.
  std::size_t added_bytes() const { return is_plain() ? value.size() : unshared_bytes(); }

  Record* create_record(Guard& guard, std::string_view key) const {
    return is_plain() ? Record::create(guard, key, value, deadline) : create_derived(guard, key);
  }

  // These three are for a change that is not plain.
  std::size_t derived_bytes() const;
  std::size_t unshared_bytes() const;
  Record* create_derived(Guard& guard, std::string_view key) const;

  Kind kind = Kind::kNone;
  Status status = Status::kOk;
  std::string_view value = {};
  std::optional<UnixMillis> deadline = std::nullopt;
  const Patch* patch = nullptr;  // To lay over the value.

  // A record whose large value is shared, in place of `value`. Commands::copy_of() sets these two.
  const Record* source = nullptr;
  DatabaseId source_database = 0;
};

// Parses a signed 64-bit decimal integer in its shortest form.
inline std::optional<std::int64_t> parse_integer(std::string_view text) {
  std::int64_t value = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, value);
  const bool padded = text.starts_with("-0") || (text.starts_with('0') && text.size() > 1);
  if (error != std::errc() || stop != end || padded) {
    return std::nullopt;
  }
  return value;
}

// An absent key counts as 0.
inline std::optional<std::int64_t> integer_of(const Record* record) {
  if (record == nullptr) {
    return 0;
  }
  return record->is_large() ? std::nullopt : parse_integer(record->value());
}

// A record that a command returns stays valid until the next write or the end of the Batch. No
// argument of a write may point into a record, except in a Change made from the key's own.
// In a transaction, a record also outlasts the erase of its key, until the write after that.
class Commands {
 public:
  Commands(const Commands&) = delete;
  Commands& operator=(const Commands&) = delete;

  // Read once, when the Batch began. A key is due from its deadline on.
  UnixMillis now_ms() const { return now_ms_; }

  // Chooses the database for the commands that follow. It must be below kMaxDatabases.
  void select(DatabaseId database) {
    if (database != database_) [[unlikely]] {
      database_ = database;
      note_selected();
    }
  }
  DatabaseId database() const { return database_; }

  // Nothing if it would overflow.
  std::optional<UnixMillis> deadline_after(std::uint64_t ttl_ms) const;

  // Null if the key is absent or due.
  virtual const Record* get(std::string_view key, Hint hint = {}) = 0;

  // The same, but it counts neither as a hit or miss nor as a use of the key.
  virtual const Record* peek(std::string_view key, Hint hint = {}) = 0;

  // Whether a read since the last call must be given up, and made again after another session's
  // exclusive turn. It missed a key that has fallen due, but nobody may remove that key now, and a
  // writer that read the clock earlier may yet give it more time. Only for Waiting::kNever.
  bool take_withheld() { return std::exchange(has_withheld_, false); }

  WriteResult set(std::string_view key, std::string_view value, const SetOptions& options = {},
                  Hint hint = {});
  WriteResult erase(std::string_view key, std::optional<Version> if_version = {}, Hint hint = {});
  IncrementResult increment(std::string_view key, std::int64_t delta,
                            std::optional<UnixMillis> deadline_if_created = {}, Hint hint = {});

  // No deadline makes the key permanent; one that has passed ends it now.
  WriteResult set_deadline(std::string_view key, std::optional<UnixMillis> deadline,
                           Hint hint = {});

  // The next three take a record of the selected database, and do not copy a large value. Outside a
  // transaction, the record must be the one that the Change replaces.

  // The Change that stores the record's value and deadline again.
  Change copy_of(const Record& record) const;

  // The Change that lays the patch over the record's value, or over an empty one if it is null.
  Change edit_of(const Record* record, const Patch& patch) const;

  // The Change that gives `record` a new deadline.
  Change retimed(const Record& record, std::optional<UnixMillis> deadline) const;

  // An atomic read-modify-write. `decide` gets the key's record, or null, and returns a Change. It
  // is called again if another thread changes the key first.
  template <typename Decide>
  WriteResult update(std::string_view key, Hint hint, const Decide& decide) {
    if (key.size() > kMaxKeyBytes) {
      return {Status::kKeyTooLarge};
    }
    while (true) {
      if (const Status refusal = write_refusal(); refusal != Status::kOk) [[unlikely]] {
        return {refusal};
      }
      Record* const stored = load(key, hint);
      const Record* const live = live_or_null(stored);
      const Change change = decide(live);
      if (change.kind == Change::Kind::kNone) {
        return {change.status, live == nullptr ? kNoVersion : live->version()};
      }
      if (change.kind == Change::Kind::kStore && change.value_bytes() > max_value_bytes_) {
        return {Status::kValueTooLarge};
      }
      if (const std::optional<WriteResult> result = apply(key, stored, change, hint)) {
        return *result;
      }
    }
  }

  // Why every write would now be refused, or kOk.
  virtual Status write_refusal() const = 0;

  std::size_t max_value_bytes() const { return max_value_bytes_; }

  // Labels the events of the writes that follow, for a protocol that announces its commands by
  // name.
  void set_origin(Origin origin) { origin_ = origin; }
  Origin origin() const { return origin_; }

 protected:
  Commands(UnixMillis now_ms, std::size_t max_value_bytes)
      : now_ms_(now_ms), max_value_bytes_(max_value_bytes) {}
  virtual ~Commands() = default;

  void advance_time_to(UnixMillis now_ms) { now_ms_ = std::max(now_ms_, now_ms); }

  void set_withheld(bool has_withheld) { has_withheld_ = has_withheld; }
  bool has_withheld() const { return has_withheld_; }

  static const Record* live_or_null(const Record* stored) {
    return stored == nullptr || stored->is_tombstone() ? nullptr : stored;
  }

  virtual void note_selected() {}

  // The key's record, tombstone or null, ready to be replaced. Never one that is due.
  virtual Record* load(std::string_view key, Hint& hint) = 0;

  // Nothing if `stored` is no longer the key's, or no longer valid.
  virtual std::optional<WriteResult> apply(std::string_view key, Record* stored,
                                           const Change& change, Hint& hint) = 0;

 private:
  UnixMillis now_ms_;
  const std::size_t max_value_bytes_;
  Origin origin_ = kNoOrigin;
  DatabaseId database_ = 0;
  bool has_withheld_ = false;
};

}  // namespace floe
