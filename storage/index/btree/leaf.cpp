#include "floe/storage/index/btree/leaf.h"

#include <algorithm>

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace floe::btree {
namespace {

// A record's header and the start of its key.
constexpr std::size_t kKeyPrefetchBytes = sizeof(Record) + 16;

bool entry_less(SlotWord left, SlotWord right) {
  return key_less(key_of(left), key_of(right));
}

template <typename Entries>
void collect_occupied(std::span<Slot> slots, Entries& out) {
  for (const Slot& slot : slots) {
    const SlotWord word = slot.load();
    if (word.never_used()) {
      return;
    }
    if (word.occupied()) {
      prefetch(word.pointer<Record>(), kKeyPrefetchBytes);
      out.push_back(word.thawed());
    }
  }
}

}  // namespace

std::uint16_t fingerprint_of(std::string_view key) {
  return static_cast<std::uint16_t>(XXH3_64bits(key.data(), key.size()));
}

Leaf* Leaf::create(Guard& guard, std::span<const SlotWord> sorted, std::size_t appends) {
  static_assert(sizeof(Leaf) <= kHeadsOffset);
  const std::size_t prefix_size =
      sorted.empty() ? 0 : common_prefix_size(key_of(sorted.front()), key_of(sorted.back()));
  const std::size_t bytes = heads_end(sorted.size()) + (sorted.size() + appends) * sizeof(Slot);
  auto* leaf = new (guard.allocate(MemoryPart::kIndex, bytes))
      Leaf(sorted.size(), appends, prefix_size, bytes);

  for (std::size_t i = 0; i < sorted.size(); ++i) {
    leaf->heads()[i] = key_head(key_of(sorted[i]), prefix_size);
    new (&leaf->sorted_slots()[i]) Slot(sorted[i]);
  }
  for (Slot& slot : leaf->append_slots()) {
    new (&slot) Slot(SlotWord());
  }
  return leaf;
}

Leaf::Probe Leaf::probe(std::string_view key, std::uint16_t fingerprint, HeadSearch search) const {
  const auto holds_key = [&](SlotWord word) {
    return word.fingerprint() == fingerprint && word.occupied() && keys_equal(key_of(word), key);
  };

  // The key may lack the prefix; it then fails the comparison with any record that its head finds.
  const Head head = key_head(key, prefix_size());
  for (std::size_t i = search(heads(), head_count(), head); i < head_count() && heads()[i] == head;
       ++i) {
    Slot& slot = sorted_slots()[i];
    if (const SlotWord word = slot.load(); holds_key(word)) {
      return {word.pointer<Record>(), &slot, word};
    }
  }

  SlotWord word;
  for (Slot& slot : append_slots()) {
    word = slot.load();
    if (word.never_used() || holds_key(word)) {
      return {word.pointer<Record>(), &slot, word};
    }
  }
  return {nullptr, nullptr, word};
}

Slot* Leaf::first_candidate(std::string_view key, HeadSearch search) const {
  const Head head = key_head(key, prefix_size());
  const std::size_t index = search(heads(), head_count(), head);
  const bool matches = index < head_count() && heads()[index] == head;
  return sorted_slots().data() + (matches ? index : head_count());
}

Slot* Leaf::likely_slot(Slot* candidate, std::string_view key) const {
  const std::uint16_t fingerprint = fingerprint_of(key);
  const auto matches = [&](SlotWord word) {
    return word.fingerprint() == fingerprint && word.occupied();
  };

  const auto first = static_cast<std::size_t>(candidate - sorted_slots().data());
  for (std::size_t i = first; i < head_count() && heads()[i] == heads()[first]; ++i) {
    if (matches(sorted_slots()[i].load())) {
      return &sorted_slots()[i];
    }
  }
  for (Slot& slot : append_slots()) {
    const SlotWord word = slot.load();
    if (matches(word)) {
      return &slot;
    }
    if (word.never_used()) {
      break;
    }
  }
  return nullptr;
}

void Leaf::collect(LeafEntries& out) const {
  BoundedVector<SlotWord, Limits::kMostEntries> sorted;
  BoundedVector<SlotWord, Limits::kMostAppends> appended;
  collect_occupied(sorted_slots(), sorted);
  collect_occupied(append_slots(), appended);
  std::sort(appended.begin(), appended.end(), entry_less);

  SlotWord* next = sorted.begin();
  const auto copy_until = [&](const SlotWord* end) {
    while (next != end) {
      out.push_back(*next++);
    }
  };
  for (const SlotWord entry : appended) {
    copy_until(std::upper_bound(next, sorted.end(), entry, entry_less));
    // A key that was removed and added again while we read shows twice. Either record will do.
    if (out.empty() || !keys_equal(key_of(out.back()), key_of(entry))) {
      out.push_back(entry);
    }
  }
  copy_until(sorted.end());
}

void Leaf::freeze() const {
  for (Slot& slot : sorted_slots()) {
    slot.freeze();
  }
  for (Slot& slot : append_slots()) {
    // No insert passes a slot that was never used.
    if (slot.freeze().never_used()) {
      return;
    }
  }
}

bool Leaf::has_fewer_than(std::size_t records) const {
  const std::size_t needed = records + removals_.load();
  if (needed <= head_count()) {
    return false;
  }
  const std::size_t appends_needed = needed - head_count();
  return appends_needed > appends_ || append_slots()[appends_needed - 1].load().never_used();
}

}  // namespace floe::btree
