// How a Workspace checks its reads and installs its writes.
#include <algorithm>
#include <memory>

#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/databases/flushed_keys.h"
#include "floe/storage/keyspace/memory_cap.h"
#include "floe/storage/keyspace/transaction/draft.h"
#include "floe/storage/keyspace/transaction/transactor.h"
#include "floe/storage/keyspace/transaction/workspace.h"

namespace floe {
namespace {

// An ordinary transaction copies the small values that it stores, and the exclusive turn does not.
constexpr std::size_t kMostCopiedBytes = std::size_t{16} * 1024 * 1024;
constexpr std::size_t kCopiedShareOfCap = 32;

// One key of a commit. Helpers read it, and so it owns its key.
struct PlannedKey {
  DatabaseId database;
  std::string key;
  Version seen;
  Version absent_since;
  const Record* written;  // It is retired after the transaction, so it outlasts every helper.
  Change::Kind kind;
  Origin origin;
};

Version version_of(const Record* record) {
  return record == nullptr || record->is_tombstone() ? kNoVersion : record->version();
}

// The reply is kConditionFailed for a conflict.
Verdict carry_out(const std::vector<PlannedKey>& plan, Draft& draft) {
  for (const PlannedKey& planned : plan) {
    draft.select(planned.database);
    if (version_of(draft.peek(planned.key)) != planned.seen ||
        (planned.absent_since != kNoVersion &&
         draft.changed_since(planned.key, planned.absent_since))) {
      return {.commits = false, .reply = Status::kConditionFailed};
    }
  }
  for (const PlannedKey& planned : plan) {
    if (planned.written == nullptr) {
      continue;
    }
    draft.select(planned.database);
    draft.set_origin(planned.origin);
    Change change = draft.copy_of(*planned.written);
    change.kind = planned.kind;
    const Status status =
        draft.update(planned.key, {}, [&](const Record*) { return change; }).status;
    if (status != Status::kOk) {
      return {.commits = false, .reply = status};
    }
  }
  return {};
}

}  // namespace

// After a load or a swap, a key's version no longer shows that its value is the same. So ask
// this after comparing versions, or while the Batch is leading and will stay pinned.
bool Workspace::is_outdated() {
  const Batch& reader = batch();
  const Version now = session_.store_.versions.now();
  return reader.mode() == Mode::kLoading || session_.store_.loads.load() != loads_ ||
         reader.databases().as_of(reader.guard_, now).last_swap >= began_at_;
}

// A key that is due must be removed, or a writer that read the clock earlier could bring it back.
void Workspace::expire_hidden_keys() {
  Batch& writer = batch();
  for (auto& [database, view] : views_) {
    for (auto& [key, entry] : view.entries) {
      if (entry.hides_due_key() && writer.is_leading()) {
        const Batch::Within within(writer, writer.table_of(database, kNoVersion));
        writer.load(key, entry.hint);
      }
    }
  }
}

bool Workspace::is_absence_broken() {
  for (const auto& [database, view] : views_) {
    for (const auto& [key, entry] : view.entries) {
      if (entry.absent_since != kNoVersion &&
          was_written_since(database, key, entry.absent_since)) {
        return true;
      }
    }
  }
  return false;
}

void Workspace::check_reads() {
  if (entries_ == 0 && !is_exclusive_) {
    return;
  }
  if (given_batch_ == nullptr && is_outdated()) {
    suffer(Setback::kConflict);
    return;
  }
  if (is_exclusive_) {
    expire_hidden_keys();
    return;
  }
  // The snapshot below also removes the keys that are due.
  if (!has_met_due_key_ && (given_batch_ != nullptr || entries_ == 1)) {
    return;
  }
  std::vector<KeyRun> runs;
  std::vector<std::string_view> keys;
  std::vector<Version> seen;
  for (const auto& [database, view] : views_) {
    for (const auto& [key, entry] : view.entries) {
      keys.emplace_back(key);
      seen.push_back(entry.seen);
    }
    runs.push_back({database, keys.size()});
  }
  std::vector<Record*> stored(keys.size());
  if (!batch().read_snapshot(runs, keys, stored)) {
    suffer(Setback::kRefused, Status::kMustWait);
  } else if (!std::ranges::equal(stored, seen, {}, version_of) || is_absence_broken() ||
             is_outdated()) {
    suffer(Setback::kConflict);
  }
}

Version Workspace::commit() {
  if (std::exchange(may_commit_again_, false)) {
    setback_ = Setback::kNone;
    refusal_ = Status::kOk;
  }
  if (wanted_bytes_ > 0) {
    suffer(Setback::kNeedsRoom, Status::kOutOfMemory);
  }
  if (setback_ != Setback::kNone) {
    return kNoVersion;
  }
  Version version = kNoVersion;
  if (!has_written_ && !has_rearranged_) {
    check_reads();
  } else if (const Status refusal = batch().write_refusal(); refusal != Status::kOk) {
    suffer(Setback::kRefused, refusal);
  } else if (is_outdated()) {
    suffer(Setback::kConflict);
  } else if (is_exclusive_) {
    version = commit_exclusively();
  } else if (Entry& entry = last_loaded_->second;
             entries_ == 1 && entry.absent_since == kNoVersion &&
             (entry.seen != kNoVersion || !entry.written->is_tombstone())) {
    const auto view =
        std::ranges::find_if(views_, [](const auto& one) { return !one.second.entries.empty(); });
    version = commit_one(view->first, last_loaded_->first, entry);
  } else {
    version = commit_several();
  }
  may_commit_again_ = refusal_ == Status::kMustWait;
  return version;
}

bool Workspace::has_notices(std::size_t states) const {
  const auto is_notice = [](const FeedEvent& step) { return step.kind == EventKind::kNotice; };
  const auto place_of = [](const FeedEvent& step) { return std::pair(step.database, step.key); };
  const auto notices = static_cast<std::size_t>(std::ranges::count_if(steps_, is_notice));
  return notices > 0 && batch().wants_notices(notices != states || has_rearranged_,
                                              std::ranges::is_sorted(steps_, {}, place_of));
}

void Workspace::feed_notices(Version version, std::size_t states) {
  if (has_notices(states)) {
    for (FeedEvent& step : steps_) {
      step.version = version;
      batch().feed(step);
    }
  }
}

// With one key, one compare-and-swap both checks the read and installs the write.
Version Workspace::commit_one(DatabaseId database, std::string_view key, Entry& entry) {
  Batch& writer = batch();
  if (entry.kind == Change::Kind::kStore) {
    // The record has its room already. This evicts in step with the writes, as for any other.
    const Status room = make_room(writer, 0);
    const Status refusal = room == Status::kMustWait ? room : writer.write_refusal();
    if (refusal != Status::kOk || is_outdated()) {
      suffer(refusal != Status::kOk ? Setback::kRefused : Setback::kConflict, refusal);
      return kNoVersion;
    }
  }
  const Batch::Within within(writer, writer.table_of(database, kNoVersion));
  Record* const stored = writer.load(key, entry.hint);
  if (version_of(stored) != entry.seen) {
    suffer(Setback::kConflict);
    return kNoVersion;
  }
  Record* const record = std::exchange(entry.written, nullptr);
  writer.set_origin(entry.origin);
  if (!writer.replace(stored, record, Change{.kind = entry.kind}.cause(), entry.hint)) {
    suffer(Setback::kConflict);
    return kNoVersion;
  }
  writer.last_write_ = record->version();
  feed_notices(record->version(), 1);
  return record->version();
}

Version Workspace::commit_several() {
  const std::size_t cap = session_.store_.options.max_memory_bytes;
  if (small_bytes_ >
      (cap == 0 ? kMostCopiedBytes : std::min(cap / kCopiedShareOfCap, kMostCopiedBytes))) {
    suffer(Setback::kNeedsTurn);
    return kNoVersion;
  }
  const auto plan = std::make_shared<std::vector<PlannedKey>>();
  plan->reserve(entries_);
  Transaction transaction{.keys = {},
                          .body = [plan](Draft& draft) { return carry_out(*plan, draft); }};
  transaction.keys.reserve(entries_);
  transaction.databases.reserve(entries_);
  std::size_t states = 0;
  for (const auto& [database, view] : views_) {
    for (const auto& [key, entry] : view.entries) {
      plan->push_back({database, std::string(key), entry.seen, entry.absent_since, entry.written,
                       entry.kind, entry.origin});
      transaction.keys.emplace_back(key);
      transaction.databases.push_back(database);
      if (entry.written != nullptr && entry.kind == Change::Kind::kStore) {
        transaction.write_bytes +=
            key.size() + (entry.written->is_large() ? 0 : entry.written->value_size());
      }
      states +=
          entry.written != nullptr && (entry.seen != kNoVersion || !entry.written->is_tombstone())
              ? 1U
              : 0U;
    }
  }

  Batch& writer = batch();
  const TransactionResult result = Transactor(writer).run(
      std::move(transaction), Transactor::Notices::kLeftToCaller, [this] { return is_outdated(); });
  if (result.status == Status::kConditionFailed) {
    suffer(Setback::kConflict);
    return kNoVersion;
  }
  if (result.status != Status::kOk) {
    suffer(Setback::kRefused, result.status);
    return kNoVersion;
  }
  if (result.verdict.commits) {
    feed_notices(result.version, states);
  } else if (const auto status = std::any_cast<Status>(result.verdict.reply);
             status == Status::kConditionFailed) {
    suffer(Setback::kConflict);
  } else {
    suffer(Setback::kRefused, status);
  }
  for (auto& [database, view] : views_) {
    for (auto& [key, entry] : view.entries) {
      if (entry.written != nullptr) {
        std::exchange(entry.written, nullptr)->retire(writer.guard_);
      }
    }
  }
  return result.version;
}

Version Workspace::commit_exclusively() {
  Batch& writer = batch();
  writer.begin_writing();
  std::vector<FeedEvent> states;
  std::vector<Record*> records;
  for (auto& [database, view] : views_) {
    for (auto& [key, entry] : view.entries) {
      // As in expire_hidden_keys(), but an ordinary write would end the quiet.
      if (entry.hides_due_key()) {
        entry.written = Record::create_tombstone(writer.guard_, key);
        entry.kind = Change::Kind::kExpire;
        note_step({.cause = Cause::kExpire,
                   .key = key,
                   .kind = EventKind::kNotice,
                   .database = database});
      }
      if (entry.written != nullptr && (entry.is_counted || !entry.written->is_tombstone())) {
        states.push_back({.cause = Change{.kind = entry.kind}.cause(),
                          .origin = entry.origin,
                          .key = key,
                          .database = database});
        records.push_back(std::exchange(entry.written, nullptr));
      }
    }
  }
  const auto most_flushed_keys =
      static_cast<Version>(has_rearranged_ ? session_.store_.epochs.total(Counter::kKeys) : 0);
  const Version version =
      session_.store_.versions.now() + most_flushed_keys / kFlushedKeysPerVersion;
  const auto is_notice = [](const FeedEvent& step) { return step.kind == EventKind::kNotice; };
  // A write that a later step undoes leaves no record, but has still changed a tracked key.
  for (const FeedEvent& step : steps_) {
    if (is_notice(step)) {
      session_.store_.tracked_keys->note_change(writer.guard_, step.database, step.key, version);
    }
  }
  if (!has_notices(states.size())) {
    std::erase_if(steps_, is_notice);
  }
  std::vector<FeedEvent>& events = states;
  events.insert(events.begin(), steps_.begin(), steps_.end());
  if (events.empty()) {
    session_.store_.versions.set(version + 1);
    return kNoVersion;
  }
  for (FeedEvent& event : events) {
    event.version = version;
  }
  writer.install_together(events, [&](std::size_t i) {
    Record* const record = records[i - steps_.size()];
    record->stamp(version);
    return record;
  });
  writer.last_write_ = version;
  return version;
}

}  // namespace floe
