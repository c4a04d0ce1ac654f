// Knows which large values the reader of a checkpoint will have at each point of it, so that the
// checkpoint can carry a recipe for a value that shares bytes with those. So edits that are made
// meanwhile cost what they cost the log, and copies of a value share their bytes again when loaded.
//
// Memory: an entry for each large value, and for a family with several different values, one for
// each of its nodes. It keeps no value allocated for longer than the feed takes to say that it has
// changed.
#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <unordered_map>

#include "floe/storage/keyspace/feed/recipe.h"

namespace floe::disk {

class ValueLedger {
 public:
  // Call it for every event of the checkpoint, in order. Returns the event as it is to be stored,
  // valid until the next call, or nothing if the reader has that state or a later one already.
  std::optional<FeedEvent> enter(FeedEvent event);

  // Whether the reader has a large value under that key, or one of that value's family anywhere.
  bool has(DatabaseId database, std::string_view key) const {
    return find(database, key) != nullptr;
  }
  bool has_relative_of(const LargeValue& value) const { return families_.contains(value.family()); }

 private:
  struct Entry {
    DatabaseId database = 0;
    std::string_view key;
    Version version = kNoVersion;
    LargeValue value;
  };

  using Shelf = std::map<std::string, Entry, std::less<>>;

  // A slice has many places, so a node is known by its place too.
  struct PlacedNode {
    bool operator==(const PlacedNode&) const = default;

    value::Node* node = nullptr;
    std::size_t level = 0;
    std::size_t start = 0;
  };

  struct PlacedNodeHash {
    std::size_t operator()(const PlacedNode& placed) const {
      return reinterpret_cast<std::uintptr_t>(placed.node) + placed.start + placed.level;
    }
  };

  struct Family {
    std::set<const Entry*> members;
    std::set<const Entry*> unlisted;  // The members whose nodes `owners` lacks.
    std::unordered_map<PlacedNode, const Entry*, PlacedNodeHash> owners;
  };

  class Describer;

  const Entry* find(DatabaseId database, std::string_view key) const;
  bool has_bases_of(const FeedEvent& event) const;
  void describe(const FeedEvent& event);
  static void list_nodes(Family& family, const Entry& entry, const PlacedNode& placed);
  void add(const FeedEvent& event);
  void remove(DatabaseId database, std::string_view key);
  void leave_family(const Entry& entry);
  void rearrange(const FeedEvent& event);

  std::map<DatabaseId, Shelf> shelves_;
  std::unordered_map<LargeValue::Family, Family> families_;
  Version rearranged_at_ = kNoVersion;
  std::string head_;
};

}  // namespace floe::disk
