// Turns a checkpoint's pages and the feed's changes into frames. It knows which keys the scan has
// yet to read, and so which changes the checkpoint needs. It is not thread-safe.
//
// A change to an unread key is usually left out, since a page will bring that key. But a large
// value that is renamed or copied back and forth across the scan's place would then be stored whole
// each time. So while the reader has a value, it also gets the unread keys that share bytes with
// it.
#pragma once

#include <cstddef>
#include <map>
#include <span>

#include "floe/storage/disk/rope.h"
#include "floe/storage/disk/value_ledger.h"
#include "floe/storage/index/key_range.h"

namespace floe::disk {

class CheckpointEncoder {
 public:
  CheckpointEncoder(FileId id, bool uses_recipes) : frames_(id), uses_recipes_(uses_recipes) {}

  // Whole transactions, from the feed.
  void add_changes(std::span<const FeedEvent> events);

  // Add a page's records between these two.
  void begin_frame();
  void end_frame(FrameKind kind = FrameKind::kData, std::uint64_t mark = 0);
  void add(FeedEvent event);

  std::size_t frame_bytes() const { return buffer.size() - frame_start_; }
  bool has_stored_recipe() const { return has_stored_recipe_; }

  Rope buffer;
  bool has_begun = false;  // Until then, every key is unread.
  std::map<DatabaseId, KeyRange> unread;

 private:
  bool is_unread(DatabaseId database, std::string_view key) const;
  void add_transaction(std::span<const FeedEvent> events);
  void add_rearrangement(const FeedEvent& event);
  void add_state(const FeedEvent& event);
  void add_stand_in(const FeedEvent& copy);
  void add_change(const FeedEvent& event);
  void end_changes();

  FrameWriter frames_;
  const bool uses_recipes_;
  ValueLedger ledger_;
  std::size_t frame_start_ = 0;
  bool has_open_changes_ = false;
  bool has_stored_recipe_ = false;
};

}  // namespace floe::disk
