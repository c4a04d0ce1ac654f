#include "floe/storage/index/skiplist/notes.h"

#include <algorithm>
#include <utility>

namespace floe::skiplist {

Notes::~Notes() {
  while (Note* note = pop()) {
    ::operator delete(note, note->bytes());
  }
}

bool Notes::try_push(Guard& guard, std::string_view key) {
  const std::size_t bytes = sizeof(Note) + key.size();
  if (bytes_.load() + bytes > max_bytes_) {
    return false;
  }
  bytes_.fetch_add(bytes);
  auto* note = new (guard.allocate(MemoryPart::kIndex, bytes)) Note;
  note->key_size_ = key.size();
  copy_bytes(key, trailing<char>(note, sizeof(Note)));

  Note* top = pushed_.load();
  do {
    note->next_ = top;
  } while (!pushed_.compare_exchange_strong(top, note));
  if (top == nullptr) {
    adapter_.notify();
  }
  return true;
}

Notes::Note* Notes::pop() {
  if (taken_ == nullptr) {
    taken_ = pushed_.exchange(nullptr);
  }
  return taken_ == nullptr ? nullptr : std::exchange(taken_, taken_->next_);
}

void Notes::discard(Guard& guard, Note* note) {
  bytes_.fetch_sub(note->bytes());
  guard.discard(MemoryPart::kIndex, note, note->bytes());
}

}  // namespace floe::skiplist
