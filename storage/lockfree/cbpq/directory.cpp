#include "floe/storage/lockfree/cbpq/directory.h"

#include <algorithm>
#include <array>
#include <memory>

namespace floe::cbpq {
namespace {

// The number of rows whose `low` is at most `priority`.
template <typename Target>
std::size_t rows_reached(std::span<Row<Target>> rows, Priority priority) {
  if (rows.back().low <= priority) {
    return rows.size();
  }
  return static_cast<std::size_t>(std::ranges::upper_bound(rows, priority, {}, &Row<Target>::low) -
                                  rows.begin());
}

template <typename Element>
std::vector<Element> spliced(std::span<Element> all, std::size_t at, std::size_t removed,
                             std::span<const Element> inserted) {
  std::vector<Element> result;
  result.reserve(all.size() + inserted.size());
  for (const auto part : {std::span<const Element>(all.first(at)), inserted,
                          std::span<const Element>(all.subspan(at + removed))}) {
    result.insert(result.end(), part.begin(), part.end());
  }
  return result;
}

}  // namespace

class Directory::Page {
 public:
  static Page* create(Guard& guard, std::span<const ChunkRow> rows) {
    auto* page = new (guard.allocate(MemoryPart::kExpiry, sizeof(Page) + rows.size_bytes()))
        Page(rows.size());
    std::uninitialized_copy(rows.begin(), rows.end(), page->rows().begin());
    return page;
  }

  std::span<ChunkRow> rows() const { return {trailing<ChunkRow>(this, sizeof(Page)), size_}; }
  std::size_t bytes() const { return sizeof(Page) + rows().size_bytes(); }

 private:
  explicit Page(std::size_t size) : size_(size) {}

  const std::size_t size_;
};

Directory* Directory::create(Guard& guard, FirstChunk* first, ChunkRow only) {
  const std::array pages{Row<Page>{only.low, Page::create(guard, {&only, 1})}};
  return create(guard, first, pages);
}

Directory* Directory::create(Guard& guard, FirstChunk* first, std::span<const Row<Page>> pages) {
  auto* directory =
      new (guard.allocate(MemoryPart::kExpiry, sizeof(Directory) + pages.size_bytes()))
          Directory(first, pages.size());
  std::uninitialized_copy(pages.begin(), pages.end(), directory->pages().begin());
  return directory;
}

std::span<Row<Directory::Page>> Directory::pages() const {
  return {trailing<Row<Page>>(this, sizeof(Directory)), size_};
}

std::size_t Directory::bytes() const {
  return sizeof(Directory) + pages().size_bytes();
}

Directory* Directory::edited(Guard& guard, const Edit& edit, std::size_t page_rows,
                             Ledger& ledger) {
  Page* const page = pages()[edit.position.page].target;
  const std::vector<ChunkRow> rows =
      spliced(page->rows(), edit.position.row, edit.removes_row ? 1 : 0, edit.inserted);

  std::vector<Row<Page>> new_pages;
  std::span<const ChunkRow> rest = rows;
  for (std::size_t left = (rows.size() + page_rows - 1) / page_rows; left > 0; --left) {
    const std::size_t share = rest.size() / left;
    Page* const created = Page::create(guard, rest.first(share));
    ledger.created.push_back({created, created->bytes()});
    new_pages.push_back({rest.front().low, created});
    rest = rest.subspan(share);
  }

  Directory* const directory =
      create(guard, edit.first, spliced<Row<Page>>(pages(), edit.position.page, 1, new_pages));
  ledger.created.push_back({directory, directory->bytes()});
  ledger.replaced.push_back({page, page->bytes()});
  ledger.replaced.push_back({this, bytes()});
  return directory;
}

ChunkRow Directory::at(Position position) const {
  return pages()[position.page].target->rows()[position.row];
}

bool Directory::is_last(Position position) const {
  return position.page + 1 == size_ && position.row + 1 == pages().back().target->rows().size();
}

std::optional<Directory::Position> Directory::find(Priority priority) const {
  const std::size_t reached = rows_reached(pages(), priority);
  if (reached == 0) {
    return std::nullopt;
  }
  return Position{reached - 1, rows_reached(pages()[reached - 1].target->rows(), priority) - 1};
}

std::optional<Directory::Position> Directory::nth(std::size_t ordinal) const {
  for (std::size_t page = 0; page < size_; ++page) {
    const std::size_t rows = pages()[page].target->rows().size();
    if (ordinal < rows) {
      return Position{page, ordinal};
    }
    ordinal -= rows;
  }
  return std::nullopt;
}

void Directory::for_each_block(FunctionRef<void(void*, std::size_t)> visit) {
  first_->for_each_block(visit);
  for (const Row<Page>& page : pages()) {
    for (const ChunkRow& row : page.target->rows()) {
      visit(row.target, row.target->bytes());
    }
    visit(page.target, page.target->bytes());
  }
  visit(this, bytes());
}

}  // namespace floe::cbpq
