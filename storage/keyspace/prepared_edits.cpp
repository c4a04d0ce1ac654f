#include "floe/storage/keyspace/prepared_edits.h"

#include <algorithm>
#include <limits>

#include "floe/storage/keyspace/databases/databases.h"
#include "floe/storage/keyspace/feed/recipe.h"
#include "floe/storage/value/large_part.h"
#include "floe/storage/value/patching.h"

namespace floe {

PreparedEdits::PreparedEdits(Batch& batch, std::span<const FeedEvent> events)
    : batch_(batch), events_(events) {
  if (std::ranges::none_of(events, has_recipe)) {
    return;
  }
  for (const FeedEvent& event : events) {
    const bool is_large = has_recipe(event) || event.value.size() >= Record::kLargeValueBytes;
    Record* const record = is_large && event.cause == Cause::kSet ? create(event) : nullptr;
    records_.push_back(record);
    if (record != nullptr) {
      made_[{event.version, event.database, event.key}] = record;
    } else if (has_recipe(event)) {
      ++orphans_;
      due_orphans_ += event.deadline && *event.deadline <= batch.now_ms() ? 1U : 0U;
    }
  }
}

PreparedEdits::~PreparedEdits() {
  for (Record* const record : records_) {
    if (record != nullptr) {
      record->discard(batch_.guard_);
    }
  }
}

Record* PreparedEdits::take(std::size_t index) {
  if (!records_.empty() && (records_[index] != nullptr || has_recipe(events_[index]))) {
    return std::exchange(records_[index], nullptr);
  }
  return create(events_[index]);
}

Record* PreparedEdits::create(const FeedEvent& event) {
  Record* record = nullptr;
  if (event.cause != Cause::kSet) {
    record = Record::create_tombstone(batch_.guard_, event.key);
  } else if (has_recipe(event)) {
    record = create_from_recipe(event);
  } else {
    record = Record::create(batch_.guard_, event.key, event.value, event.deadline);
  }
  if (record != nullptr) {
    record->stamp(event.version);
  }
  return record;
}

Record* PreparedEdits::create_from_recipe(const FeedEvent& event) {
  const Recipe recipe = Recipe::of(event);
  std::vector<const LargeValue*> bases;
  for (const RecipeBase& base : recipe.bases()) {
    const Record* const record = find(base, base.key.value_or(event.key));
    if (record == nullptr || !record->is_large() || record->version() != base.version) {
      return nullptr;
    }
    bases.push_back(&record->large_part().value);
  }
  std::optional<CountedValue> value = recipe.make(bases, thrift_for(batch_.guard_));
  return value ? Record::create(batch_.guard_, event.key, *std::move(value), event.deadline)
               : nullptr;
}

// It may be due, since the edit was made by another clock.
const Record* PreparedEdits::find(const RecipeBase& base, std::string_view key) {
  if (const auto made = made_.find({base.version, base.database, key}); made != made_.end()) {
    return made->second;
  }
  Table* const table = batch_.databases().newest(batch_.guard_).table_of(base.database);
  if (table == nullptr) {
    return nullptr;
  }
  const Batch::Within within(batch_, *table);
  IndexHint hint;
  return batch_.as_of(table->index().find(batch_.guard_, key, hint),
                      std::numeric_limits<Version>::max());
}

}  // namespace floe
