// The commands that a Client can send, and their replies. floe.proto gives each command's full
// meaning.
//
// A command only borrows its key and value, until the call() or send() that takes it returns.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "floe/common/endpoint.h"
#include "floe/common/result.h"

namespace floe::client {

using Version = std::uint64_t;
using Duration = std::chrono::milliseconds;
using Time = std::chrono::sys_time<Duration>;  // On the server's clock.

struct Entry {
  std::string key;  // Empty in the reply to Get.
  std::string value;
  Version version = 0;
  std::optional<Time> expires_at{};
};

// The keys that meet all three bounds; by default, every key.
struct Range {
  std::string prefix{};
  std::string start{};               // Inclusive.
  std::optional<std::string> end{};  // Exclusive.
};

struct Write {
  bool applied = false;  // False if a condition failed, or a key that had to exist does not.
  // The write's version if applied. Otherwise the key's, or 0 if it is absent.
  Version version = 0;
};

struct Counter {
  std::int64_t value = 0;
  Version version = 0;
};

struct Lifetime {
  bool found = false;
  std::optional<Duration> ttl{};  // Both are absent if the key never expires.
  std::optional<Time> expires_at{};
};

struct Page {
  std::vector<Entry> entries;
  std::optional<Range> remaining;  // Absent after the last page.
};

struct Stat {
  std::string name;
  std::variant<std::uint64_t, std::string> value;
};

struct NoExpiry {};
struct KeepTtl {};
using Expiry = std::variant<NoExpiry, Duration, Time, KeepTtl>;

struct Always {};
struct IfAbsent {};
struct IfPresent {};
struct IfVersion {
  Version version;
};
using Condition = std::variant<Always, IfAbsent, IfPresent, IfVersion>;

// Writes a checkpoint, and waits for it. That may take longer than the default request_timeout.
struct Snapshot {
  using Reply = Done;
};

// Waits until `replicas` replicas hold every write that the server has made, and replies with how
// many do. A time-out of zero means none; Options::request_timeout still applies.
struct Wait {
  using Reply = std::uint64_t;
  std::uint32_t replicas = 1;
  Duration timeout{};
};

struct ReplicaOf {
  using Reply = Done;

  // No default, so that a promotion has to be spelled out: ReplicaOf(std::nullopt).
  explicit ReplicaOf(std::optional<Endpoint> followed) : primary(std::move(followed)) {}

  std::optional<Endpoint> primary;
};

struct Ping {
  using Reply = Done;
};

// Client::connect sends this by itself if the options have a password.
struct Authenticate {
  using Reply = Done;
  std::string_view password;
};

// Chooses the database for the connection's later commands. Client::connect sends this by itself if
// the options have a database other than 0.
struct Select {
  using Reply = Done;
  std::uint32_t database = 0;
};

struct Get {
  using Reply = std::optional<Entry>;
  std::string_view key;
};

// Whether the key is present. Its value is not sent.
struct Exists {
  using Reply = bool;
  std::string_view key;
};

// All the keys as they were at one moment.
struct MultiGet {
  using Reply = std::vector<std::optional<Entry>>;
  std::vector<std::string_view> keys;
};

struct Set {
  using Reply = Write;
  std::string_view key;
  std::string_view value;
  Expiry expiry{};
  Condition condition{};
};

struct Delete {
  using Reply = Write;
  std::string_view key;
  std::optional<Version> if_version{};
};

struct Increment {
  using Reply = Counter;
  std::string_view key;
  std::int64_t delta = 1;
  std::optional<Duration> ttl{};  // Only if this creates the key.
};

struct Ttl {
  using Reply = Lifetime;
  std::string_view key;
};

struct Expire {
  using Reply = Write;
  std::string_view key;
  std::variant<Duration, Time> expiry;
};

struct Persist {
  using Reply = Write;
  std::string_view key;
};

// One page, which may be short or empty and yet not the last. Client::scan reads them all.
struct Scan {
  using Reply = Page;
  Range range{};
  std::optional<std::uint64_t> limit{};
  bool reverse = false;
  bool keys_only = false;
};

// Hands the primary's role to a replica, and loses no write. The reply is the new primary's
// address.
struct Switchover {
  using Reply = std::string;
  std::optional<Endpoint> replica{};  // If absent, the replica that is furthest ahead.
  Duration timeout{};                 // For the replica to catch up. Zero means ten seconds.
};

struct Count {
  using Reply = std::uint64_t;
  Range range{};
};

struct DeleteRange {
  using Reply = std::uint64_t;

  // No default, so that deleting every key has to be spelled out: DeleteRange(Range{}).
  explicit DeleteRange(Range keys) : range(std::move(keys)) {}

  Range range;
};

// Deletes every key at one moment. The reply is the version of that write.
struct Flush {
  using Reply = Version;
  enum class Scope : std::uint8_t { kSelectedDatabase, kAllDatabases };

  // No default, so that what is deleted has to be spelled out.
  explicit Flush(Scope emptied) : scope(emptied) {}

  Scope scope;
};

struct Stats {
  using Reply = std::vector<Stat>;
};

}  // namespace floe::client
