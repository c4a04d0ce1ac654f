#include "floe/storage/keyspace/expiry.h"

#include <algorithm>
#include <vector>

#include "floe/common/bounded_vector.h"
#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/databases/databases.h"

namespace floe {
namespace {

// A purge starts when a third of the queue is stale, so looking at four bytes gains on one.
constexpr std::size_t kPurgeEffort = 4;

// An expirer that is this late is behind, and not merely waking up.
constexpr UnixMillis kBehindMs = 2;

// Looks the entries' keys up together, which expires those that are due, and calls
// `visit(entry, record)` for each entry that is still its record's armed one.
template <typename Visit>
void for_each_armed(Batch& batch, std::span<const cbpq::Entry> entries, const Visit& visit) {
  const Databases& databases = batch.databases();
  const Catalog& catalog = databases.newest(batch.guard());
  batch.for_each_key_in(
      entries.size(),
      [&](std::size_t i) -> Table& {
        Table* const table = catalog.table_with(entries[i].table);
        return table != nullptr ? *table : databases.nothing();
      },
      [&](std::size_t i) { return entries[i].key; },
      [&](std::size_t i, Hint hint) {
        const Record* const record = batch.inspect(entries[i].key, hint);
        if (record != nullptr && record->deadline() && record->expiry_tag() == entries[i].tag) {
          visit(entries[i], *record);
        }
      });
}

}  // namespace

void ExpirySchedule::arm(Guard& guard, const Record& record, std::uint16_t table) {
  queue_.push(guard, {*record.deadline(), record.expiry_tag(), record.key(), table});
  set_alarm_by(*record.deadline());
}

void ExpirySchedule::set_alarm_by(UnixMillis deadline) {
  UnixMillis alarm = alarm_.load();
  while (deadline < alarm) {
    if (alarm_.compare_exchange_strong(alarm, deadline)) {
      wakeup_.notify();
      return;
    }
  }
}

bool ExpirySchedule::work(Batch& batch) {
  const bool rang = batch.is_leading() && alarm_.load() <= batch.now_ms();
  if (rang) {
    fire_due(batch);
  }

  if (!expirers_ordinal_ && purge_requested_.load()) {
    purge_requested_.store(false);
    if (too_stale(batch.guard().domain())) {
      expirers_ordinal_ = 0;
    }
  }
  if (!expirers_ordinal_) {
    return rang;
  }
  purge_chunk(batch, *expirers_ordinal_);
  if (*expirers_ordinal_ == 0) {
    expirers_ordinal_.reset();
  }
  return true;
}

void ExpirySchedule::fire_due(Batch& batch) {
  // Cleared before the pops: a push that they miss then finds the alarm high, and lowers it.
  alarm_.store(kNever);
  BoundedVector<cbpq::Entry, Batch::kLookAheadKeys> due;
  while (true) {
    const cbpq::Queue::Front front = queue_.pop_if_due(batch.guard(), batch.now_ms());
    if (front.popped) {
      due.push_back(*front.lowest);
    }
    if (!front.popped || due.full()) {
      set_alarm_by(front.lowest ? front.lowest->priority : kNever);
      break;
    }
  }
  fire(batch, due);
}

void ExpirySchedule::fire(Batch& batch, std::span<const cbpq::Entry> entries) {
  for_each_armed(batch, entries, [&](const cbpq::Entry& entry, const Record& extended) {
    arm(batch.guard(), extended, entry.table);
  });
}

// It leaves the alarm alone, so that a helper which stalls cannot put the expirer to sleep.
std::size_t ExpirySchedule::fire_some(Batch& batch, std::size_t most) {
  std::vector<cbpq::Entry> due;
  while (due.size() < most) {
    const cbpq::Queue::Front front = queue_.pop_if_due(batch.guard(), batch.now_ms());
    if (!front.popped) {
      break;
    }
    due.push_back(*front.lowest);
  }
  fire(batch, due);
  return due.size();
}

void ExpirySchedule::help_if_behind(Batch& batch, std::size_t armed) {
  if (may_be_due(batch.now_ms() - kBehindMs)) [[unlikely]] {
    batch.guard().count(Counter::kExpiriesHelped,
                        static_cast<std::int64_t>(fire_some(batch, 2 * armed)));
  }
}

void ExpirySchedule::compact(Session& session) {
  std::size_t ordinal = 0;
  do {
    ordinal = queue_.purge_chunk(Batch(session).guard(), ordinal,
                                 [](std::vector<cbpq::Entry>& /*all_are_kept*/) {});
  } while (ordinal != 0);
}

void ExpirySchedule::sleep(const Clock& clock, const Atomic<Mode>& mode,
                           const Atomic<bool>& stopping,
                           std::optional<std::chrono::microseconds> most) {
  const auto current_alarm = [&] { return mode.load() == Mode::kPrimary ? alarm_.load() : kNever; };
  const UnixMillis alarm = current_alarm();
  if (alarm <= clock.now_ms()) {
    return;
  }
  SleepLimit limit = Forever{};
  if (most) {
    limit = *most;
  } else if (alarm != kNever) {
    limit = clock.sleep_limit(alarm);
  }
  wakeup_.sleep_unless(
      [&] { return current_alarm() != alarm || purge_requested_.load() || stopping.load(); },
      limit);
}

bool ExpirySchedule::too_stale(const EpochDomain& epochs) const {
  const std::int64_t armed = epochs.total(Counter::kArmedEntryBytes);
  return epochs.total(Counter::kQueueEntryBytes) - armed > armed / 2 + stale_bytes_allowed_;
}

void ExpirySchedule::purge_as_writer(Batch& batch, std::size_t stale_bytes) {
  const EpochDomain& epochs = batch.guard().domain();
  if (!too_stale(epochs)) {
    return;
  }
  std::size_t ordinal = writers_ordinal_.load(std::memory_order_relaxed);
  std::size_t looked_at = 0;
  do {
    looked_at += purge_chunk(batch, ordinal);
  } while (ordinal != 0 && looked_at < kPurgeEffort * stale_bytes);
  writers_ordinal_.store(ordinal, std::memory_order_relaxed);

  if (too_stale(epochs) && !purge_requested_.exchange(true)) {
    wakeup_.notify();
  }
}

std::size_t ExpirySchedule::purge_chunk(Batch& batch, std::size_t& ordinal) {
  std::size_t looked_at = 0;
  ordinal = queue_.purge_chunk(batch.guard(), ordinal, [&](std::vector<cbpq::Entry>& entries) {
    looked_at = cbpq::total_bytes(entries);
    std::vector<cbpq::Entry> kept;
    for_each_armed(batch, entries, [&](const cbpq::Entry& entry, const Record& /*record*/) {
      kept.push_back(entry);
    });
    entries = std::move(kept);
  });
  return looked_at;
}

std::uint64_t ExpirySchedule::lag_ms(UnixMillis now) const {
  const UnixMillis alarm = alarm_.load();
  return alarm < now ? static_cast<std::uint64_t>(now) - static_cast<std::uint64_t>(alarm) : 0;
}

}  // namespace floe
