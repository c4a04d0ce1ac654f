// Schedules the expiry of keys with a CBPQ of (deadline, tag, table, key), and the alarm that
// wakes the expirer.
//
// An entry is only a hint; the key's current record decides. A record with a deadline has one armed
// entry, which bears the record's tag and is due no later than the record. A write that keeps or
// extends a deadline inherits the tag and adds no entry, and the entry re-arms when it fires early.
// Any other entry is stale, and is dropped when it fires or by a purge. So the queue's size follows
// the keys that have deadlines, not the writes. Tags may collide, which keeps a stale entry longer.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "floe/storage/index/record.h"
#include "floe/storage/keyspace/keyspace.h"
#include "floe/storage/lockfree/cbpq/cbpq.h"
#include "floe/storage/lockfree/wakeup.h"

namespace floe {

class Batch;
class Session;

class ExpirySchedule {
 public:
  static constexpr UnixMillis kNever = std::numeric_limits<UnixMillis>::max();

  ExpirySchedule(Guard& guard, const cbpq::Limits& limits, std::int64_t stale_bytes_allowed)
      : queue_(guard, limits), stale_bytes_allowed_(stale_bytes_allowed) {}

  // Whether `successor`, which has a deadline, can use the entry of the record that it replaces.
  static bool inherits_entry(const Record* previous, const Record& successor) {
    return previous != nullptr && previous->deadline() &&
           *previous->deadline() <= *successor.deadline();
  }

  // Adds the entry of a record that is installed already, so that no purge takes it for stale.
  void arm(Guard& guard, const Record& record, std::uint16_t table);

  // For a writer that has made `stale_bytes` of entries stale: purges in proportion, which keeps
  // pace with any number of writers, and leaves the rest to the expirer.
  void purge_as_writer(Batch& batch, std::size_t stale_bytes);

  // For a writer that has armed that many entries: fires twice as many if the expirer is behind,
  // so that any number of writers cannot outrun it.
  void help_if_behind(Batch& batch, std::size_t armed);

  // Fires up to `most` of the entries that are due, and returns how many. Any thread may call it.
  std::size_t fire_some(Batch& batch, std::size_t most);

  bool may_be_due(UnixMillis now) const { return alarm_.load() <= now; }

  // Gives back the chunks' spare room, of which a load leaves much. Call it outside a Batch.
  void compact(Session& session);

  // For the expirer: a bounded step of firing and purging. False if there was nothing to do.
  bool work(Batch& batch);

  // For the expirer: sleeps until there may be work, `stopping` is set, or `most` has passed.
  void sleep(const Clock& clock, const Atomic<Mode>& mode, const Atomic<bool>& stopping,
             std::optional<std::chrono::microseconds> most);
  void interrupt_sleep() { wakeup_.notify_all(); }

  // Has the expirer take another step, even if it is about to sleep.
  void request_step() {
    purge_requested_.store(true);
    wakeup_.notify();
  }

  std::uint64_t lag_ms(UnixMillis now) const;

 private:
  void set_alarm_by(UnixMillis deadline);
  void fire_due(Batch& batch);
  void fire(Batch& batch, std::span<const cbpq::Entry> entries);
  bool too_stale(const EpochDomain& epochs) const;

  // Returns the bytes looked at, and sets `ordinal` to the next chunk's.
  std::size_t purge_chunk(Batch& batch, std::size_t& ordinal);

  cbpq::Queue queue_;
  const std::int64_t stale_bytes_allowed_;

  // No entry is due before this, unless its writer is about to lower it.
  alignas(kCacheLineBytes) Atomic<UnixMillis> alarm_{kNever};
  Atomic<bool> purge_requested_{false};
  Wakeup wakeup_;

  // relaxed: writers that race only purge a chunk twice.
  alignas(kCacheLineBytes) std::atomic<std::size_t> writers_ordinal_{0};
  std::optional<std::size_t> expirers_ordinal_;  // Set during its pass over the queue.
};

}  // namespace floe
