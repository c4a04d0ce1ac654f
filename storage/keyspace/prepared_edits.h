// Makes the records for a group of restored events before any of them is applied. So a missing base
// is known in time, and a recipe finds its bases as they were before its transaction, which may
// delete, flush or swap them.
#pragma once

#include <cstddef>
#include <map>
#include <span>
#include <tuple>
#include <vector>

#include "floe/storage/keyspace/batch.h"

namespace floe {

struct RecipeBase;

class PreparedEdits {
 public:
  // A transaction that flushes or swaps must be the only one in the group.
  PreparedEdits(Batch& batch, std::span<const FeedEvent> events);
  PreparedEdits(const PreparedEdits&) = delete;
  PreparedEdits& operator=(const PreparedEdits&) = delete;
  ~PreparedEdits();

  static bool has_recipe(const FeedEvent& event) { return !event.recipe.empty(); }

  // How many recipes lack a base, and how many of those are for a key that is due anyway.
  std::size_t orphans() const { return orphans_; }
  std::size_t due_orphans() const { return due_orphans_; }

  // The stamped record for a state, which the caller then owns. Null for an orphan.
  Record* take(std::size_t index);

 private:
  Record* create(const FeedEvent& event);
  Record* create_from_recipe(const FeedEvent& event);
  const Record* find(const RecipeBase& base, std::string_view key);

  Batch& batch_;
  const std::span<const FeedEvent> events_;
  std::vector<Record*> records_;  // Those with large values. Empty if there is no recipe.
  std::map<std::tuple<Version, DatabaseId, std::string_view>, const Record*> made_;
  std::size_t orphans_ = 0;
  std::size_t due_orphans_ = 0;
};

}  // namespace floe
