#include "floe/storage/keyspace/transaction/transactor.h"

#include <algorithm>

#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/memory_cap.h"
#include "floe/storage/keyspace/transaction/draft.h"
#include "floe/storage/keyspace/transaction/large_transaction_permit.h"

namespace floe {
namespace {

// About what a Descriptor, its Outcome and a placeholder take up for each key, beside its bytes.
constexpr std::size_t kBookkeepingBytesPerKey = 192;
constexpr std::size_t kEventBytesPerKey = 32;

// Each run may store twice as much as the one before, but at most this share of the cap more than
// it was seen to need.
constexpr std::size_t kSpareShareOfCap = 16;
constexpr int kMostRuns = 48;

// A transaction that stores more than this share of the cap, and this size, is not helped at once.
constexpr std::size_t kAwaitedShareOfCap = 32;
constexpr std::size_t kLeastAwaitedBytes = std::size_t{1024} * 1024;
constexpr std::chrono::microseconds kOutcomeNap{250};
constexpr int kOutcomeNaps = 1000;

std::size_t key_bytes_of(const Transaction& transaction) {
  std::size_t bytes = 0;
  for (const std::string& key : transaction.keys) {
    bytes += key.size();
  }
  return bytes;
}

// The body owns a copy of what it stores.
std::size_t descriptor_bytes(const Transaction& transaction) {
  return sizeof(Descriptor) + transaction.write_bytes + key_bytes_of(transaction) +
         kBookkeepingBytesPerKey * transaction.keys.size();
}

// Sorts the keys, drops repeats, and returns the run of each database.
std::vector<KeyRun> put_in_order(Transaction& transaction, DatabaseId selected) {
  std::vector<std::string>& keys = transaction.keys;
  if (transaction.databases.empty()) {
    std::ranges::sort(keys);
    keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
    return {{selected, keys.size()}};
  }
  check(transaction.databases.size() == keys.size(), "each key has a database, or none has");
  std::vector<std::pair<DatabaseId, std::string>> places;
  places.reserve(keys.size());
  for (std::size_t i = 0; i < keys.size(); ++i) {
    places.emplace_back(transaction.databases[i], std::move(keys[i]));
  }
  std::ranges::sort(places);
  places.erase(std::unique(places.begin(), places.end()), places.end());

  keys.clear();
  std::vector<KeyRun> runs;
  for (auto& [database, key] : places) {
    if (runs.empty() || runs.back().database != database) {
      runs.push_back({database});
    }
    keys.push_back(std::move(key));
    runs.back().end = keys.size();
  }
  return runs;
}

}  // namespace

TransactionResult Transactor::run(Transaction transaction, Notices notices,
                                  const std::function<bool()>& is_outdated) {
  TransactionSetting setting{.first_database = batch_.database(),
                             .runs = put_in_order(transaction, batch_.database()),
                             .now_ms = batch_.now_ms()};
  const std::vector<std::string>& keys = transaction.keys;
  if (keys.size() > kMaxTransactionKeys) {
    return {Status::kTooManyKeys};
  }
  if (std::ranges::any_of(keys, [](const std::string& key) { return key.size() > kMaxKeyBytes; })) {
    return {Status::kKeyTooLarge};
  }
  if (transaction.read_only) {
    return run_on_snapshot(Descriptor(std::move(transaction), std::move(setting)));
  }

  const std::size_t retired_bytes = descriptor_bytes(transaction);
  std::size_t wanted_bytes = transaction.write_bytes;
  for (int runs = 1;; ++runs) {
    const LargeTransactionPermit permit(batch_, transaction.keys.size(), wanted_bytes);
    if (!permit.is_granted()) {
      return {Status::kMustWait};
    }
    std::size_t reserved_bytes = wanted_bytes;
    if (const Status refusal = make_room(transaction, reserved_bytes); refusal != Status::kOk) {
      return {refusal};
    }
    if (is_outdated && is_outdated()) {
      return {Status::kConditionFailed};
    }
    setting.now_ms = batch_.now_ms();
    setting.reserved_bytes = reserved_bytes;
    setting.lists_steps =
        notices == Notices::kOfBody && batch_.store_.feed.detail() != Detail::kStates;
    setting.tables.clear();
    for (const KeyRun& run : setting.runs) {
      setting.tables.push_back(&batch_.databases().open(guard_, run.database));
    }
    auto* const descriptor = new Descriptor(std::move(transaction), std::move(setting));
    TransactionResult result = run_holding_keys(*descriptor);
    guard_.retire_object_late(descriptor, retired_bytes);

    const std::size_t lacked_bytes = descriptor->outcome()->lacked_bytes;
    if (lacked_bytes == 0 || result.verdict.commits || reserved_bytes < wanted_bytes ||
        runs == kMostRuns) {
      guard_.count(Counter::kRefusedWrites, lacked_bytes > 0 ? 1 : 0);
      return result;
    }
    transaction = descriptor->transaction();
    setting = descriptor->setting();
    transaction.large_value_bytes =
        std::max(transaction.large_value_bytes, descriptor->outcome()->lacked_large_bytes);
    const std::size_t most_spare_bytes = batch_.store_.options.max_memory_bytes / kSpareShareOfCap;
    wanted_bytes = std::clamp(2 * reserved_bytes, lacked_bytes, lacked_bytes + most_spare_bytes);
  }
}

Status Transactor::make_room(const Transaction& transaction, std::size_t& reserved_bytes) {
  if (const Status refusal = batch_.write_refusal(); refusal != Status::kOk) {
    return refusal;
  }
  if (batch_.has_cap_) {
    const std::size_t copies = batch_.store_.feed.copies();
    const std::size_t key_bytes = key_bytes_of(transaction);
    // Each key is also in the body, its placeholder and its tombstone or event.
    const std::size_t bookkeeping_bytes = descriptor_bytes(transaction) + (3 + copies) * key_bytes +
                                          copies * kEventBytesPerKey * transaction.keys.size();
    const std::size_t copied_bytes =
        reserved_bytes - std::min(reserved_bytes, transaction.large_value_bytes);

    MemoryCap cap(batch_);
    const std::size_t total_bytes =
        bookkeeping_bytes + reserved_bytes +
        std::max(copies * copied_bytes, cap.room_for_whole_copy(reserved_bytes));
    if (reserved_bytes > 0 && !cap.await_defragmentation(total_bytes)) {
      return cap.refuse();
    }
    // A cache makes room for all of it below the cap if it can. It evicts nothing for a transaction
    // that it will refuse anyway.
    const Leeway leeway = batch_.evicts_ && cap.could_ever_hold(total_bytes, Leeway::kNone)
                              ? Leeway::kNone
                              : Leeway::kPassing;
    const bool has_room = reserved_bytes > 0 && cap.could_ever_hold(total_bytes, leeway) &&
                          cap.make_room(reserved_bytes, Leeway::kNone) &&
                          cap.make_room(total_bytes, leeway);
    if (!has_room) {
      // With no room for its writes it still runs, since it may take a path that stores nothing.
      reserved_bytes = 0;
      if (cap.refusal() != Status::kOutOfMemory ||
          !cap.make_room(bookkeeping_bytes - transaction.write_bytes, Leeway::kPassing)) {
        return cap.refuse();
      }
    }
  }
  batch_.await_consumers();
  return batch_.write_refusal();
}

TransactionResult Transactor::run_on_snapshot(const Descriptor& transaction) {
  guard_.count(Counter::kTransactions);
  std::vector<Record*> before(transaction.keys().size());
  if (!batch_.read_snapshot(transaction.setting().runs, transaction.keys(), before)) {
    return {Status::kMustWait};
  }
  Draft draft(batch_, transaction, before);
  return {.verdict = transaction.run_body(draft)};
}

TransactionResult Transactor::run_holding_keys(Descriptor& transaction) {
  guard_.count(Counter::kTransactions);
  batch_.begin_writing();
  hold_and_decide(transaction);
  const auto keys = transaction.keys();
  batch_.for_each_key_in(
      keys.size(), [&](std::size_t i) -> Table& { return transaction.table_at(i); },
      [&](std::size_t i) { return keys[i]; },
      [&](std::size_t i, Hint hint) { release(transaction, i, hint); });

  Outcome& outcome = *transaction.outcome();
  TransactionResult result{.verdict = std::move(outcome.verdict)};
  for (std::size_t i = 0; i < keys.size(); ++i) {
    const Batch::Within within(batch_, transaction.table_at(i));
    Record* const placeholder = transaction.placeholder(i).load();
    const Outcome::Write& write = outcome.writes[i];
    if (write.cause) {
      batch_.record_replacement(placeholder->previous(), *write.record, *write.cause, write.origin);
    } else if (write.record != placeholder->previous()) {
      batch_.dispose_of(placeholder->previous(), *write.record);
    }
    if (write.record->version() == transaction.version().load()) {
      result.version = write.record->version();
      batch_.last_write_ = result.version;
    }
    placeholder->retire(guard_);
  }
  feed_notices(transaction);
  return result;
}

void Transactor::feed_notices(Descriptor& transaction) {
  const Outcome& outcome = *transaction.outcome();
  const std::vector<Outcome::Step>& steps = outcome.steps;
  if (steps.empty()) {
    return;
  }
  const auto states = std::ranges::count_if(
      outcome.writes, [](const Outcome::Write& write) { return write.cause.has_value(); });
  if (!batch_.wants_notices(std::ssize(steps) != states,
                            std::ranges::is_sorted(steps, {}, &Outcome::Step::index))) {
    return;
  }
  for (const Outcome::Step& step : steps) {
    batch_.feed({.version = transaction.version().load(),
                 .cause = step.cause,
                 .origin = step.origin,
                 .created = step.created,
                 .key = transaction.keys()[step.index],
                 .kind = EventKind::kNotice,
                 .database = transaction.database_at(step.index)});
  }
}

void Transactor::clear(Record& placeholder, Hint& hint) {
  Descriptor& transaction = *placeholder.transaction();
  await_large_outcome(transaction);
  if (transaction.outcome() == nullptr) {
    guard_.count(Counter::kTransactionsHelped);
    // The body must find no key that is due by its own clock.
    batch_.advance_time_to(transaction.now_ms());
    hold_and_decide(transaction);
  }
  const std::size_t index = transaction.index_of(*batch_.table_, placeholder.key());
  if (transaction.placeholder(index).load() != &placeholder) {
    undo_late_hold(placeholder, hint);
    return;
  }
  guard_.count(Counter::kTransactionKeysHelped);
  release(transaction, index, hint);
}

void Transactor::await_large_outcome(const Descriptor& transaction) const {
  const std::size_t cap = batch_.store_.options.max_memory_bytes;
  if (cap != 0 &&
      transaction.reserved_bytes() > std::max(cap / kAwaitedShareOfCap, kLeastAwaitedBytes)) {
    for (int naps = 0; naps < kOutcomeNaps && transaction.outcome() == nullptr; ++naps) {
      nap(kOutcomeNap);
    }
  }
}

void Transactor::undo_late_hold(Record& placeholder, Hint& hint) {
  batch_.index_->compare_exchange(guard_, placeholder.key(), &placeholder, placeholder.previous(),
                                  batch_.place_of(hint));
}

Record* Transactor::look_past(const Record& placeholder) {
  Descriptor& transaction = *placeholder.transaction();
  if (transaction.outcome() == nullptr) {
    // Its version is yet to be drawn, so it lies beyond the reader's moment.
    guard_.count(Counter::kUndecidedReads);
    return placeholder.previous();
  }
  const std::size_t index = transaction.index_of(*batch_.table_, placeholder.key());
  if (transaction.placeholder(index).load() != &placeholder) {
    return placeholder.previous();
  }
  return stamped_record(transaction, index);
}

void Transactor::hold_and_decide(Descriptor& transaction) {
  const auto keys = transaction.keys();
  std::size_t first = 0;
  while (first < keys.size() && transaction.placeholder(first).load() != nullptr) {
    ++first;
  }
  batch_.for_each_key_in(
      keys.size() - first, [&](std::size_t i) -> Table& { return transaction.table_at(first + i); },
      [&](std::size_t i) { return keys[first + i]; },
      [&](std::size_t i, Hint hint) { hold(transaction, first + i, hint); });
  if (transaction.outcome() == nullptr) {
    decide(transaction);
  }
}

void Transactor::hold(Descriptor& transaction, std::size_t index, Hint& hint) {
  const std::string_view key = transaction.keys()[index];
  Atomic<Record*>& held = transaction.placeholder(index);
  while (true) {
    Record* const stored = batch_.index_->find(guard_, key, hint.place);
    // After the find, so that `stored` is known to date from before the transaction was decided.
    if (held.load() != nullptr) {
      return;
    }

    if (stored != nullptr) {
      if (stored->transaction() == &transaction) {
        held.store(stored);
        return;
      }
      if (stored->transaction() != nullptr) {
        clear(*stored, hint);
        continue;
      }
      if (!stored->is_stamped()) {
        batch_.stamp(*stored);
      }
      if (stored->is_due(batch_.now_ms())) {
        batch_.remove(stored, Cause::kExpire, hint);
        continue;
      }
    }

    Record* const placeholder = Record::create_placeholder(guard_, key, &transaction);
    placeholder->set_previous(stored);
    if (batch_.index_->compare_exchange(guard_, key, stored, placeholder, hint.place)) {
      if (Record* first = nullptr;
          !held.compare_exchange_strong(first, placeholder) && first != placeholder) {
        guard_.count(Counter::kLateHoldsUndone);
        undo_late_hold(*placeholder, hint);
        placeholder->retire(guard_);
      }
      return;
    }
    placeholder->discard(guard_);
  }
}

void Transactor::decide(Descriptor& transaction) {
  std::vector<Record*> before(transaction.keys().size());
  for (std::size_t i = 0; i < before.size(); ++i) {
    before[i] = transaction.placeholder(i).load()->previous();
  }
  Draft draft(batch_, transaction, before);
  Verdict verdict = transaction.run_body(draft);
  auto* const outcome = new Outcome{draft.finish(verdict.commits), std::move(verdict),
                                    draft.has_lacked_room_ ? draft.asked_bytes_ : 0,
                                    draft.asked_large_bytes_, std::move(draft.steps_)};
  if (transaction.try_decide(outcome)) {
    return;
  }
  guard_.count(Counter::kOutcomesLost);
  for (std::size_t i = 0; i < before.size(); ++i) {
    if (outcome->writes[i].record != before[i]) {
      outcome->writes[i].record->discard(guard_);
    }
  }
  delete outcome;
}

Record* Transactor::stamped_record(Descriptor& transaction, std::size_t index) const {
  Version version = transaction.version().load();
  if (version == kNoVersion) {
    const Version drawn = batch_.store_.versions.draw();
    if (transaction.version().compare_exchange_strong(version, drawn)) {
      version = drawn;
    }
  }
  // An unchanged record has its version already.
  Record* const record = transaction.outcome()->writes[index].record;
  record->stamp(version);
  return record;
}

void Transactor::release(Descriptor& transaction, std::size_t index, Hint& hint) {
  batch_.index_->compare_exchange(guard_, transaction.keys()[index],
                                  transaction.placeholder(index).load(),
                                  stamped_record(transaction, index), batch_.place_of(hint));
}

}  // namespace floe
