#include "floe/storage/disk/checkpoint_encoder.h"

#include <algorithm>

namespace floe::disk {
namespace {

// A reader holds a whole frame in memory.
constexpr std::size_t kEnoughChangeBytes = std::size_t{256} * 1024;

// A stand-in is older than any write, and has long been due, so that it can never be served.
constexpr Version kStandInVersion = 1;
constexpr UnixMillis kStandInDeadline = 1;

}  // namespace

void CheckpointEncoder::begin_frame() {
  frame_start_ = buffer.size();
  buffer.begin_frame();
}

void CheckpointEncoder::end_frame(FrameKind kind, std::uint64_t mark) {
  buffer.end_frame(frames_, kind, mark);
}

void CheckpointEncoder::add(FeedEvent event) {
  if (!uses_recipes_) {
    event.recipe = {};
    buffer.append(event);
  } else if (const std::optional<FeedEvent> entered = ledger_.enter(event)) {
    has_stored_recipe_ = has_stored_recipe_ || !entered->recipe.empty();
    buffer.append(*entered);
  }
}

bool CheckpointEncoder::is_unread(DatabaseId database, std::string_view key) const {
  const auto range = unread.find(database);
  return range != unread.end() && range->second.contains(key);
}

void CheckpointEncoder::add_changes(std::span<const FeedEvent> events) {
  while (has_begun && !events.empty()) {
    const auto later = std::ranges::find_if(
        events, [&](const FeedEvent& event) { return event.version != events.front().version; });
    add_transaction({events.begin(), later});
    events = {later, events.end()};
  }
  end_changes();
}

// Large values go first, since the other states may take their bases away.
void CheckpointEncoder::add_transaction(std::span<const FeedEvent> events) {
  for (const FeedEvent& event : events) {
    if (event.changes_databases()) {
      add_rearrangement(event);
    } else if (event.shared_value != nullptr) {
      const bool is_new = !ledger_.has_relative_of(*event.shared_value);
      add_state(event);
      // After a swap, a recipe's bases have other numbers.
      if (is_new && !events.front().changes_databases()) {
        add_stand_in(event);
      }
    }
  }
  for (const FeedEvent& event : events) {
    if (!event.changes_databases() && event.shared_value == nullptr) {
      add_state(event);
    }
  }
}

void CheckpointEncoder::add_rearrangement(const FeedEvent& event) {
  if (event.kind == EventKind::kSwap) {
    auto one = unread.extract(event.database);
    auto other = unread.extract(event.other_database);
    if (one) {
      one.key() = event.other_database;
    }
    if (other) {
      other.key() = event.database;
    }
    unread.insert(std::move(one));
    unread.insert(std::move(other));
  }
  // A reader looks a frame's bases up before it flushes or swaps.
  end_changes();
  add_change(event);
  end_changes();
}

void CheckpointEncoder::add_state(const FeedEvent& event) {
  if (!is_unread(event.database, event.key) ||
      (event.shared_value != nullptr && ledger_.has_relative_of(*event.shared_value))) {
    add_change(event);
  } else if (ledger_.has(event.database, event.key)) {
    // The reader goes back to waiting for the key's page.
    add_change({.version = event.version,
                .cause = Cause::kDelete,
                .key = event.key,
                .database = event.database});
  }
}

// Keeps a value that was copied from an unread key under that key too. Its page or its next change
// replaces it.
void CheckpointEncoder::add_stand_in(const FeedEvent& copy) {
  if (copy.recipe.empty() || !ledger_.has(copy.database, copy.key)) {
    return;
  }
  for (const RecipeBase& base : Recipe::of(copy).bases()) {
    const std::string_view key = base.key.value_or(copy.key);
    if (is_unread(base.database, key) && !ledger_.has(base.database, key)) {
      add_change({.version = kStandInVersion,
                  .key = key,
                  .deadline = kStandInDeadline,
                  .database = base.database,
                  .shared_value = copy.shared_value});
    }
  }
}

void CheckpointEncoder::add_change(const FeedEvent& event) {
  if (!std::exchange(has_open_changes_, true)) {
    begin_frame();
  }
  add(event);
  if (frame_bytes() >= kEnoughChangeBytes) {
    end_changes();
  }
}

void CheckpointEncoder::end_changes() {
  if (std::exchange(has_open_changes_, false)) {
    end_frame();
  }
}

}  // namespace floe::disk
