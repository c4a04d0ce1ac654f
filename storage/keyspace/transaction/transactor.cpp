#include "floe/storage/keyspace/transaction/transactor.h"

#include <algorithm>

#include "floe/storage/keyspace/memory_cap.h"
#include "floe/storage/keyspace/transaction/draft.h"

namespace floe {
namespace {

// About what a Descriptor, its Outcome and a record's header take up for each key.
constexpr std::size_t kBookkeepingBytesPerKey = 128;

}  // namespace

TransactionResult Transactor::run(Transaction transaction) {
  std::vector<std::string>& keys = transaction.keys;
  std::ranges::sort(keys);
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
  if (keys.size() > kMaxTransactionKeys) {
    return {Status::kTooManyKeys};
  }
  std::size_t descriptor_bytes = sizeof(Descriptor) + transaction.write_bytes;
  for (const std::string& key : keys) {
    if (key.size() > kMaxKeyBytes) {
      return {Status::kKeyTooLarge};
    }
    descriptor_bytes += kBookkeepingBytesPerKey + key.size();
  }

  if (transaction.read_only) {
    return run_on_snapshot(Descriptor(std::move(transaction), batch_.now_ms(), 0));
  }

  // With no room for its writes it still runs, since it may take a path that stores nothing.
  std::size_t reserved_bytes = transaction.write_bytes;
  if (batch_.has_cap_) {
    MemoryCap cap(batch_);
    if (reserved_bytes > 0 && !cap.make_room(descriptor_bytes, Leeway::kNone)) {
      reserved_bytes = 0;
    }
    if (reserved_bytes == 0 && !cap.make_room(0, Leeway::kMost)) {
      guard_.count(Counter::kRefusedWrites);
      return {Status::kOutOfMemory};
    }
  }
  batch_.await_feed_room();
  if (const Status refusal = batch_.write_refusal(); refusal != Status::kOk) {
    return {refusal};
  }

  auto* const descriptor = new Descriptor(std::move(transaction), batch_.now_ms(), reserved_bytes);
  TransactionResult result = run_holding_keys(*descriptor);
  guard_.retire_object(descriptor, descriptor_bytes);
  return result;
}

TransactionResult Transactor::run_on_snapshot(const Descriptor& transaction) {
  guard_.count(Counter::kTransactions);
  std::vector<Record*> before(transaction.keys().size());
  batch_.read_snapshot(transaction.keys(), before);
  Draft draft(batch_, transaction, before);
  return {.verdict = transaction.run_body(draft)};
}

TransactionResult Transactor::run_holding_keys(Descriptor& transaction) {
  guard_.count(Counter::kTransactions);
  batch_.begin_writing();
  hold_and_decide(transaction);
  const auto keys = transaction.keys();
  batch_.for_each_key(
      keys.size(), [&](std::size_t i) { return keys[i]; },
      [&](std::size_t i, Hint hint) { release(transaction, i, hint); });

  Outcome& outcome = *transaction.outcome();
  TransactionResult result{.verdict = std::move(outcome.verdict)};
  for (std::size_t i = 0; i < keys.size(); ++i) {
    Record* const placeholder = transaction.placeholder(i).load();
    const Outcome::Write& write = outcome.writes[i];
    if (write.cause) {
      batch_.record_replacement(placeholder->previous(), *write.record, *write.cause, write.origin);
    } else {
      batch_.dispose_of(placeholder->previous(), *write.record);
    }
    if (write.record->version() == transaction.version().load()) {
      result.version = write.record->version();
      batch_.last_write_ = result.version;
    }
    placeholder->retire(guard_);
  }
  return result;
}

void Transactor::clear(Record& placeholder, Hint& hint) {
  Descriptor& transaction = *placeholder.transaction();
  if (transaction.outcome() == nullptr) {
    guard_.count(Counter::kTransactionsHelped);
    // The body must find no key that is due by its own clock.
    batch_.advance_time_to(transaction.now_ms());
    hold_and_decide(transaction);
  }
  guard_.count(Counter::kTransactionKeysHelped);
  release(transaction, transaction.index_of(placeholder.key()), hint);
}

Record* Transactor::look_past(const Record& placeholder) {
  Descriptor& transaction = *placeholder.transaction();
  if (transaction.outcome() == nullptr) {
    // Its version is yet to be drawn, so it lies beyond the reader's moment.
    guard_.count(Counter::kUndecidedReads);
    return placeholder.previous();
  }
  return stamped_record(transaction, transaction.index_of(placeholder.key()));
}

void Transactor::hold_and_decide(Descriptor& transaction) {
  const auto keys = transaction.keys();
  std::size_t first = 0;
  while (first < keys.size() && transaction.placeholder(first).load() != nullptr) {
    ++first;
  }
  batch_.for_each_key(
      keys.size() - first, [&](std::size_t i) { return keys[first + i]; },
      [&](std::size_t i, Hint hint) { hold(transaction, first + i, hint); });
  if (transaction.outcome() == nullptr) {
    decide(transaction);
  }
}

void Transactor::hold(Descriptor& transaction, std::size_t index, Hint& hint) {
  const std::string_view key = transaction.keys()[index];
  Atomic<Record*>& held = transaction.placeholder(index);
  while (true) {
    Record* const stored = batch_.index_.find(guard_, key, hint.place);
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
    if (batch_.index_.compare_exchange(guard_, key, stored, placeholder, hint.place)) {
      held.store(placeholder);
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
  auto* const outcome = new Outcome{draft.finish(verdict.commits), std::move(verdict)};
  if (transaction.try_decide(outcome)) {
    return;
  }
  guard_.count(Counter::kOutcomesLost);
  for (const Outcome::Write& write : outcome->writes) {
    write.record->discard(guard_);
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
  // The copy of an unchanged record has its version already.
  Record* const record = transaction.outcome()->writes[index].record;
  record->stamp(version);
  return record;
}

void Transactor::release(Descriptor& transaction, std::size_t index, Hint& hint) {
  batch_.index_.compare_exchange(guard_, transaction.keys()[index],
                                 transaction.placeholder(index).load(),
                                 stamped_record(transaction, index), batch_.place_of(hint));
}

}  // namespace floe
