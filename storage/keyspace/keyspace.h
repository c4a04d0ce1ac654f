// An ordered, expiring key-value store for many threads. Each thread that uses it makes a Session,
// and runs its commands in Batches (batch.h):
//
//   floe::Keyspace keyspace({});
//   floe::Session session(keyspace);
//   floe::Batch(session).set("greeting", "hello");
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "floe/storage/keyspace/clock.h"
#include "floe/storage/keyspace/feed/event.h"

namespace floe {

enum class IndexKind : std::uint8_t { kBTree, kSkipList };
enum class EvictionPolicy : std::uint8_t { kNone, kLru };

// Where a keyspace's changes come from. Only a primary takes writes, expires and evicts; the others
// get their changes through Batch::restore(), from one thread, and merely hide keys that are due.
enum class Mode : std::uint8_t {
  kPrimary,
  kReplica,
  kLoading,  // Reads are safe but meaningless, so a server refuses them. The feed is silent.
};

class Heap;

struct KeyspaceOptions {
  IndexKind index = IndexKind::kBTree;
  std::size_t max_value_bytes = std::size_t{64} * 1024 * 1024;  // Up to kMaxValueBytesCeiling.
  // Covers records, the index, the expiry queue and garbage. 0 for no cap.
  std::size_t max_memory_bytes = 0;
  EvictionPolicy eviction = EvictionPolicy::kNone;
  const Clock* clock = &wall_clock();
  // Optional. Writers call it now and then, with the cap, for the memory that the allocator holds
  // beyond what is in use. What exceeds 1/16 of the cap then counts against it.
  std::size_t (*measure_fragmentation)(std::size_t cap_bytes) = nullptr;

  // For the server. With a heap, a thread moves records out of sparse memory. It takes this share
  // of a core while nobody waits for it.
  const Heap* heap = nullptr;
  unsigned defragmentation_percent = 20;
};

struct Statistic {
  std::string_view name;
  std::string_view help;
  bool is_gauge = false;  // Otherwise it only grows.
  std::uint64_t value = 0;
};

struct KeyspaceStats {
  struct MemoryUse {
    std::string_view part;
    std::uint64_t bytes = 0;
  };

  struct Database {
    DatabaseId id = 0;
    std::uint64_t keys = 0;
    std::uint64_t expiring_keys = 0;
  };

  std::string_view index;
  std::vector<Statistic> figures;
  std::uint64_t used_memory_bytes = 0;  // The sum of the parts.
  std::vector<MemoryUse> memory;
  std::uint64_t expiry_lag_ms = 0;  // How overdue the expirer's oldest work is now.
  std::vector<Database> databases;  // Those that have keys, in order.
};

class Housekeeping;
struct Store;
struct Tuning;

// Starts background threads, so create it after any fork. Must outlive its Sessions.
class Keyspace {
 public:
  explicit Keyspace(const KeyspaceOptions& options);
  Keyspace(const KeyspaceOptions& options, const Tuning& tuning);
  ~Keyspace();

  // Any thread may call this. The statistics are exact when the keyspace is at rest.
  KeyspaceStats stats() const;

  // Only KeyspaceStats::databases.
  std::vector<KeyspaceStats::Database> count_keys() const;

  const KeyspaceOptions& options() const;

  // Attaches a consumer to the change feed, or detaches it. Both return at once; a consumer may
  // still be called for a moment after it is detached. With no consumer the feed costs nothing.
  void subscribe(std::shared_ptr<FeedConsumer> consumer);
  void unsubscribe(std::shared_ptr<FeedConsumer> consumer);

  // Makes sure that the consumers are soon told a watermark of at least next_version().
  void flush_feed();

  // Every write so far has a lower version.
  Version next_version() const;

  Mode mode() const;

  // These five are for one thread at a time, outside any Batch. A change of mode returns once no
  // Batch still works in the old one.

  // Interrupts the feed's consumers, drops every key and enters Mode::kLoading.
  void begin_load();

  // Every restored change is below `next_version`. Consumers can now attach, and so miss nothing of
  // what follows promote() or follow().
  void end_load(Version next_version);

  // Enters Mode::kPrimary. Versions go on from `floor` or the wall clock, if either is higher.
  void promote(Version floor);

  // Enters Mode::kPrimary, and leaves the version clock where it is.
  void lead();

  // Enters Mode::kReplica.
  void follow();

  // For the one writer of a keyspace that is not a primary: no change below `watermark` is still
  // to come.
  void advance_to(Version watermark);

  // How many loads have ended. Versions from before a load say nothing of the data after it.
  std::uint64_t loads() const;

  // Any thread may call the rest.

  // While set, every write is refused.
  void set_disk_failed(bool failed);

  // While set, every write of a Session with Waiting::kNever gets Status::kMustWait.
  void set_paused(bool paused);
  bool is_paused() const;

  // A Batch that begins after `time` refuses writes with Status::kNoReplicas.
  void allow_writes_until(std::chrono::steady_clock::time_point time);

  // Whether the change feed is full, or a WriteHold is set.
  bool is_congested() const;

  // Whether it is congested, paused or in an exclusive turn, so that a write would get
  // Status::kMustWait.
  bool must_writes_wait() const;

  // The memory that the data needs however it is arranged, and the most of that which a load or a
  // replica accepts. That is a little more than a primary with the same cap can hold.
  std::uint64_t essential_bytes() const;
  std::uint64_t max_essential_bytes() const;

  // Asks for all sparse memory to be emptied at once. Returns a ticket for has_purged().
  std::uint64_t request_purge();
  bool has_purged(std::uint64_t ticket) const;

  // For the storage library and its tests.
  Store& store() const { return *store_; }

 private:
  void switch_to(Mode mode);

  std::unique_ptr<Store> store_;
  std::unique_ptr<Housekeeping> housekeeping_;
};

// While it is set, commands that write wait. Reads and expiry go on. It is how a consumer of the
// feed keeps its own buffer bounded. One thread at a time may use it.
class WriteHold {
 public:
  explicit WriteHold(Keyspace& keyspace) : store_(keyspace.store()) {}
  WriteHold(const WriteHold&) = delete;
  WriteHold& operator=(const WriteHold&) = delete;
  ~WriteHold() { set(false); }

  void set(bool holds);
  bool is_set() const { return is_set_; }

 private:
  Store& store_;
  bool is_set_ = false;
};

}  // namespace floe
