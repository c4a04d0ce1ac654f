// An immutable map of the CBPQ's chunks: the first chunk, then pages of later ones in order. A
// change copies one page and this root, which has a row for each page. So its cost is linear in the
// number of chunks, divided by the rows in a page.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "floe/common/function_ref.h"
#include "floe/storage/lockfree/cbpq/chunk.h"

namespace floe::cbpq {

// A chunk or page, which holds priorities from `low` up to and including the next row's `low`.
template <typename Target>
struct Row {
  Priority low;
  Target* target;
};

using ChunkRow = Row<Chunk>;

struct Block {
  void* address;
  std::size_t bytes;
};

// The memory that one attempt to change the queue makes, and would make unreachable.
struct Ledger {
  std::vector<Block> created;
  std::vector<Block> replaced;
};

class Directory {
 public:
  struct Position {
    std::size_t page = 0;
    std::size_t row = 0;
  };

  struct Edit {
    FirstChunk* first = nullptr;
    Position position;
    bool removes_row = false;
    std::span<const ChunkRow> inserted;  // The directory always keeps one later chunk at least.
  };

  static Directory* create(Guard& guard, FirstChunk* first, ChunkRow only);

  Directory* edited(Guard& guard, const Edit& edit, std::size_t page_rows, Ledger& ledger);

  FirstChunk* first() const { return first_; }
  ChunkRow at(Position position) const;
  bool is_last(Position position) const;

  // The last later chunk that may hold `priority`, or nothing if it belongs to the first chunk.
  std::optional<Position> find(Priority priority) const;

  // The later chunk with that many before it.
  std::optional<Position> nth(std::size_t ordinal) const;

  // Visits every block of the queue. `visit` may free the block that it is given.
  void for_each_block(FunctionRef<void(void*, std::size_t)> visit);

 private:
  class Page;

  Directory(FirstChunk* first, std::size_t size) : first_(first), size_(size) {}

  static Directory* create(Guard& guard, FirstChunk* first, std::span<const Row<Page>> pages);

  std::span<Row<Page>> pages() const;
  std::size_t bytes() const;

  FirstChunk* const first_;
  const std::size_t size_;
};

}  // namespace floe::cbpq
