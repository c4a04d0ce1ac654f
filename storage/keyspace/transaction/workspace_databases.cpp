// How a Workspace reads, flushes and swaps whole databases. All of it needs the exclusive turn.
#include <algorithm>

#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/store.h"
#include "floe/storage/keyspace/transaction/workspace.h"

namespace floe {
namespace {

// Walks the keys of a range that a workspace has written, in the direction of a scan.
template <typename Entries>
class WrittenKeys {
 public:
  WrittenKeys(const Entries& entries, const KeyRange& range, Direction direction)
      : first_(entries.lower_bound(range.start)),
        end_(range.empty() ? first_
             : range.end   ? entries.lower_bound(*range.end)
                           : entries.end()),
        is_forward_(direction == Direction::kForward) {}

  // The next written record or tombstone, unless the scan would meet `limit` before it.
  const Record* take_up_to(const Record* limit) {
    while (first_ != end_) {
      const auto& [key, entry] = *(is_forward_ ? first_ : std::prev(end_));
      if (limit != nullptr && (is_forward_ ? key > limit->key() : key < limit->key())) {
        break;
      }
      is_forward_ ? ++first_ : --end_;
      if (entry.written != nullptr) {
        return entry.written;
      }
    }
    return nullptr;
  }

 private:
  typename Entries::const_iterator first_;
  typename Entries::const_iterator end_;
  const bool is_forward_;
};

}  // namespace

bool Workspace::require_turn() {
  if (!is_exclusive_) {
    suffer(Setback::kNeedsTurn);
  }
  return is_exclusive_;
}

bool Workspace::scan(KeyRange& range, Direction direction, std::size_t budget,
                     FunctionRef<bool(const Record&)> visit) {
  if (!require_turn()) {
    return true;
  }
  const View& view = view_of(database());
  WrittenKeys<Entries> written(view.entries, range, direction);
  const Record* stopped_at = nullptr;
  std::size_t looked_at = 0;
  const auto offer = [&](const Record& record) {
    const bool is_hidden = record.is_tombstone() || record.is_due(now_ms());
    if (looked_at++ >= std::max<std::size_t>(budget, 1) || !(is_hidden || visit(record))) {
      stopped_at = &record;
    }
    return stopped_at == nullptr;
  };
  // Offers the written keys up to the stored one, and that too unless it was written.
  const auto merge = [&](const Record* stored) {
    while (const Record* const own = written.take_up_to(stored)) {
      if (!offer(*own) || (stored != nullptr && own->key() == stored->key())) {
        return stopped_at == nullptr;
      }
    }
    return stored == nullptr || offer(*stored);
  };

  if (view.base) {
    Batch& reader = batch();
    reader.table_of(*view.base, session_.store_.versions.now())
        .index()
        .scan(reader.guard_, range, direction, merge);
  }
  if (stopped_at == nullptr) {
    merge(nullptr);
  }
  if (stopped_at == nullptr) {
    range.end = range.start;
    return true;
  }
  range.skip_to(stopped_at->key(), direction);
  return false;
}

std::int64_t Workspace::count_keys(const View& view) {
  std::int64_t keys =
      view.base ? batch().table_of(*view.base, session_.store_.versions.now()).count().keys : 0;
  for (const auto& [key, entry] : view.entries) {
    if (entry.written != nullptr) {
      keys += (entry.written->is_tombstone() ? 0 : 1) - (entry.is_counted ? 1 : 0);
    }
  }
  return keys;
}

std::uint64_t Workspace::count_keys() {
  return require_turn() ? static_cast<std::uint64_t>(count_keys(view_of(database()))) : 0;
}

const Record* Workspace::random_record() {
  if (!require_turn()) {
    return nullptr;
  }
  // The first live key from a random one on, which may be stored or written.
  const View& view = view_of(database());
  std::vector<std::string_view> starts;
  if (view.base) {
    Batch& reader = batch();
    reader.table_of(*view.base, session_.store_.versions.now())
        .index()
        .sample(reader.guard_, session_.random_, [&](const Record* stored) {
          starts.push_back(stored->key());
          return true;
        });
  }
  if (!view.entries.empty()) {
    const auto place = static_cast<std::ptrdiff_t>(session_.random_() % view.entries.size());
    starts.emplace_back(std::next(view.entries.begin(), place)->first);
  }
  const std::string_view start = starts.empty() ? "" : starts[session_.random_() % starts.size()];

  const Record* found = nullptr;
  for (KeyRange range : {KeyRange{std::string(start), std::nullopt}, KeyRange{}}) {
    if (found == nullptr) {
      scan(range, Direction::kForward, SIZE_MAX, [&](const Record& record) {
        found = &record;
        return false;
      });
    }
  }
  return found;
}

Status Workspace::refusal_to_rearrange() {
  const Status refusal = write_refusal();
  if (refusal == Status::kOk && require_turn() && batch().databases().is_reaper_behind()) {
    suffer(Setback::kRefused, Status::kMustWait);
  }
  return refusal;
}

void Workspace::flush(DatabaseId database) {
  View& view = view_of(database);
  const bool has_stored_keys = count_keys(View{view.base}) > 0;
  for (auto& [key, entry] : view.entries) {
    if (live_or_null(entry.written) != nullptr && !entry.is_counted) {
      note_step(
          {.cause = Cause::kDelete, .key = key, .kind = EventKind::kNotice, .database = database});
    }
    discard_write(entry);
  }
  flushed_entries_.push_back(std::exchange(view.entries, {}));
  last_loaded_ = nullptr;
  // Flushing an empty table changes nothing, so nobody needs to hear of it.
  if (has_stored_keys) {
    view.base.reset();
    note_step({.cause = Cause::kDelete, .kind = EventKind::kFlush, .database = database});
    has_rearranged_ = true;
  }
  note_bytes_ += kEntryBytes;
}

Status Workspace::flush() {
  const Status refusal = refusal_to_rearrange();
  if (refusal == Status::kOk && setback_ == Setback::kNone) {
    flush(database());
  }
  return refusal;
}

Status Workspace::flush_all() {
  const Status refusal = refusal_to_rearrange();
  if (refusal == Status::kOk && setback_ == Setback::kNone) {
    for (const Catalog::Row& row : batch().databases().newest(batch().guard_).rows()) {
      view_of(row.database);
    }
    for (const auto& [database, view] : views_) {
      flush(database);
    }
  }
  return refusal;
}

Status Workspace::swap(DatabaseId one, DatabaseId other) {
  const Status refusal = refusal_to_rearrange();
  if (refusal == Status::kOk && setback_ == Setback::kNone && one != other) {
    std::swap(view_of(one), view_of(other));
    note_step({.cause = Cause::kDelete,
               .kind = EventKind::kSwap,
               .database = one,
               .other_database = other});
    has_rearranged_ = true;
  }
  return refusal;
}

}  // namespace floe
