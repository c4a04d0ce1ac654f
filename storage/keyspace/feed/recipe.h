// A recipe says how to make a large value from stored ones, its bases, and from bytes of its own.
// The log, checkpoints and replicas carry it in place of the value.
// docs/internals/storage-format.md gives its bytes: a head, and then the literal bytes.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "floe/common/function_ref.h"
#include "floe/storage/keyspace/feed/event.h"
#include "floe/storage/value/large_value.h"

namespace floe {

// Only a record of exactly this version will do.
struct RecipeBase {
  DatabaseId database = 0;
  std::optional<std::string_view> key;  // Unless it is the event's.
  Version version = kNoVersion;
};

// Where a run's bytes come from: these two, or base number `source - kFirstBase`.
using RunSource = std::size_t;
inline constexpr RunSource kLiteral = 0;
inline constexpr RunSource kZeros = 1;
inline constexpr RunSource kFirstBase = 2;

// Points into the bytes that it was parsed from.
class Recipe {
 public:
  using RunVisitor = FunctionRef<void(std::size_t offset, std::size_t size, RunSource source)>;

  // Nothing if the head is malformed. The literal bytes need not follow it.
  static std::optional<Recipe> parse(std::string_view bytes);

  // For an event that has a recipe, from the feed or decoded.
  static Recipe of(const FeedEvent& event);

  std::size_t value_bytes() const { return value_bytes_; }
  std::size_t literal_bytes() const { return literal_bytes_; }
  std::size_t fresh_bytes() const { return literal_bytes_ + zero_bytes_; }
  std::string_view head() const { return head_; }

  std::vector<RecipeBase> bases() const;
  void for_each_run(RunVisitor visit) const;

  // Takes the literal bytes from behind the head. Nothing if a base is too short for its runs.
  std::optional<CountedValue> make(std::span<const LargeValue* const> bases, Thrift thrift) const;

 private:
  std::string_view head_;
  std::string_view bases_;
  std::string_view runs_;
  std::size_t value_bytes_ = 0;
  std::size_t literal_bytes_ = 0;
  std::size_t zero_bytes_ = 0;
};

// Writes a recipe's head. Add the runs in order.
class RecipeWriter {
 public:
  void add(std::size_t size, RunSource source);

  // Adds bytes that no base has. Zeros at their ends need not be carried.
  void add_fresh(std::string_view bytes);

  // Replaces `head`.
  void finish(std::span<const RecipeBase> bases, std::string& head);

 private:
  void end_run();

  std::string runs_;
  std::size_t value_bytes_ = 0;
  std::size_t run_bytes_ = 0;
  RunSource run_source_ = kLiteral;
};

// The bytes that stand for the event's value in a file or on a replica's link.
inline std::size_t carried_bytes(const FeedEvent& event) {
  if (event.shared_value == nullptr) [[likely]] {
    return event.value.size() + event.recipe.size();
  }
  return event.recipe.empty() ? event.shared_value->size()
                              : event.recipe.size() + Recipe::of(event).literal_bytes();
}

// The bytes of the event's value that it does not share with a base.
inline std::size_t fresh_bytes(const FeedEvent& event) {
  return event.recipe.empty() ? carried_bytes(event) : Recipe::of(event).fresh_bytes();
}

}  // namespace floe
