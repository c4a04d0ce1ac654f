// One attempt to replace frozen chunks of the CBPQ. It builds their replacements in private, and
// takes effect, or fails, at a single CAS on the directory. Any thread may make such an attempt for
// any frozen chunk, which is how one finishes what another began.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "floe/storage/lockfree/cbpq/directory.h"

namespace floe::cbpq {

struct Limits {
  // A chunk holds this much at most, or a single entry. The bytes fill an 8 KiB block.
  Room chunk{.entries = 441, .bytes = 8064};
  Room buffer{.entries = 63, .bytes = 1984};
  std::size_t page_rows = 127;
};

class Rebuild {
 public:
  Rebuild(Guard& guard, const Limits& limits, Atomic<Directory*>& root, Directory* seen)
      : guard_(guard), limits_(limits), root_(root), seen_(seen) {}

  // Replaces the frozen first chunk with one that starts with the lowest of `entries`.
  // With `absorbs_next`, the next chunk is frozen too, and `entries` include its own.
  bool replace_first(std::vector<Entry>& entries, bool absorbs_next);

  // Replaces a frozen later chunk. The last of `entries` is the one that found no room in it.
  bool grow_or_split(Directory::Position position, std::vector<Entry>& entries);

  // Replaces a frozen later chunk with one that holds just `entries`, or with none.
  bool shrink(Directory::Position position, std::span<const Entry> entries);

 private:
  // How many of `entries`, from the start, one chunk can hold.
  std::size_t fitting(std::span<const Entry> entries) const;

  void add_chunk(Priority low, std::span<const Entry> entries, std::size_t spare_entries);
  void add_chunks(Priority low, std::span<const Entry> sorted);
  bool commit(FirstChunk* first, Directory::Position position, bool removes_row);

  Guard& guard_;
  const Limits& limits_;
  Atomic<Directory*>& root_;
  Directory* const seen_;
  std::vector<ChunkRow> rows_;
  Ledger ledger_;
};

}  // namespace floe::cbpq
