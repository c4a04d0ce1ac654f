// Moves the pages of edited large values out of sparse memory. It takes the values of one family
// together, a stretch at a time, so that they go on sharing their pages.
//
// Memory: the keys of those values, and a second copy of one stretch, which is 1/32 of the cap at
// most if that is more than 256 KiB.
#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "floe/storage/keyspace/store.h"
#include "floe/storage/value/relocation.h"

namespace floe {

class PageMover {
 public:
  PageMover(Store& store, Index::IsSparse is_sparse) : store_(store), is_sparse_(is_sparse) {}

  // For each record with a large value, before the first step.
  void note(Table& table, const Record& record);

  bool is_done() const { return families_.empty(); }

  // Returns about how many bytes it has retired.
  std::size_t step(Guard& guard);

  // Whether it has left values alone, for a checkpoint that would keep their old pages allocated.
  bool has_yielded() const { return has_yielded_; }

 private:
  struct Member {
    Table* table = nullptr;
    std::string key;
  };

  struct Family {
    std::vector<Member> members;
    std::size_t most_bytes = 0;
  };

  bool begin_stretch(const Family& family);
  static Record* find(Guard& guard, LargeValue::Family family, const Member& member,
                      IndexHint& hint);
  std::size_t move(Guard& guard, LargeValue::Family family, const Member& member);

  Store& store_;
  const Index::IsSparse is_sparse_;
  std::map<LargeValue::Family, Family> families_;
  std::optional<Relocation> relocation_;  // Of the first family's current stretch.
  std::size_t stretch_end_ = 0;
  std::size_t next_visit_ = 0;  // A stretch visits each member twice: to count, and to move.
  bool has_yielded_ = false;
};

}  // namespace floe
