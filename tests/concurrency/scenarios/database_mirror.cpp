#include "floe/tests/concurrency/scenarios/database_mirror.h"

#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/databases/flushed_keys.h"
#include "floe/tests/concurrency/workload/driver.h"

namespace floe::testing {

std::shared_ptr<DatabaseMirror> DatabaseMirror::attach(ScheduledKeyspace& keyspace, Detail detail) {
  auto mirror = std::make_shared<DatabaseMirror>(keyspace.keyspace(), detail);
  keyspace.keyspace().subscribe(mirror);
  keyspace.merge();
  mirror->contents_ = mirror->list();
  return mirror;
}

// It reads the tables, since a Batch would hide the keys that are due.
DatabaseMirror::Contents DatabaseMirror::list() const {
  EpochThread thread(keyspace_.store().epochs);
  Guard guard(thread);
  Contents contents{};
  for (const Catalog::Row& row : keyspace_.store().databases->newest(guard).rows()) {
    row.table->index().scan(guard, {}, Direction::kForward, [&](const Record* record) {
      if (row.database < kTwoDatabases.databases && !record->is_tombstone()) {
        contents.at(kTwoDatabases.first_key_of(row.database) + key_number(record->key()).value()) =
            holding_of(record->version(), record->value(), record->deadline());
      }
      return true;
    });
  }
  return contents;
}

void DatabaseMirror::consume(std::span<const FeedEvent> events, Version watermark) {
  for (const FeedEvent& event : events) {
    require(event.version >= watermark_ && event.version < watermark, "the feed is out of order");
    watermark_ = event.version;
    if (event.kind == EventKind::kNotice || event.database >= kTwoDatabases.databases) {
      continue;
    }
    if (event.kind == EventKind::kState) {
      apply_state(event);
    } else if (event.kind == EventKind::kFlush) {
      apply_flush(event);
    } else {
      const Contents before = contents_;
      for (std::size_t key = 0; key < kModelKeys; ++key) {
        put(key, before[(key + kTwoDatabases.keys_each()) % kModelKeys], event.version);
      }
    }
    FeedEvent& kept = events_.emplace_back(event);
    kept.key = texts_.emplace_back(event.key);
    kept.value = texts_.emplace_back(event.value);
    kept.flushed = nullptr;
  }
  watermark_ = watermark;
}

void DatabaseMirror::apply_state(const FeedEvent& event) {
  const std::size_t key =
      kTwoDatabases.first_key_of(event.database) + key_number(event.key).value();
  const bool stores = event.cause == Cause::kSet;
  require(contents_[key].exists() != (stores && event.created),
          "an event does not follow from the key's last one");
  put(key, stores ? holding_of(event.version, event.value, event.deadline) : Holding(),
      event.version);
}

void DatabaseMirror::apply_flush(const FeedEvent& event) {
  const std::size_t first = kTwoDatabases.first_key_of(event.database);
  for_each_flushed_key(keyspace_, event, {}, [&](std::string_view name) {
    const std::size_t key = first + key_number(name).value();
    require(contents_[key].exists(), "a flush names a key that was absent");
    put(key, {}, event.version);
    return true;
  });
  require(std::ranges::none_of(std::span(contents_).subspan(first, kTwoDatabases.keys_each()),
                               &Holding::exists),
          "a flush does not name a key that it removed");
}

void DatabaseMirror::put(std::size_t key, const Holding& holding, Version version) {
  std::vector<Step>& steps = changes_[key];
  // Two swaps of one transaction undo each other.
  if (steps.empty() || steps.back().version != version) {
    steps.push_back({.version = version, .before = contents_[key]});
  }
  steps.back().after = contents_[key] = holding;
}

void DatabaseMirror::check() const {
  require(contents_ == list(), "the feed does not add up to the databases");
}

bool DatabaseMirror::has_changed(std::size_t key, Version since, Version until) const {
  return std::ranges::any_of(changes_[key], [&](const Step& step) {
    return step.version >= since && step.version < until && step.before != step.after;
  });
}

}  // namespace floe::testing
