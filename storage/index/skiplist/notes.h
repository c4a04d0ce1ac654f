// The keys around which the skip list needs adapting: a stack that writers push to by CAS, and that
// the adapter takes whole.
#pragma once

#include <cstddef>
#include <string_view>

#include "floe/storage/lockfree/epoch.h"
#include "floe/storage/lockfree/wakeup.h"

namespace floe::skiplist {

class Notes {
 public:
  class Note {
   public:
    std::string_view key() const { return {trailing<char>(this, sizeof(Note)), key_size_}; }

   private:
    friend class Notes;

    std::size_t bytes() const { return sizeof(Note) + key_size_; }

    Note* next_ = nullptr;
    std::size_t key_size_ = 0;
  };

  // Notifies `adapter` when there are notes again.
  Notes(std::size_t max_bytes, Wakeup& adapter) : max_bytes_(max_bytes), adapter_(adapter) {}
  Notes(const Notes&) = delete;
  Notes& operator=(const Notes&) = delete;
  ~Notes();

  // False if the backlog is at its bound.
  bool try_push(Guard& guard, std::string_view key);

  // The rest is for the adapter alone.
  bool empty() const { return taken_ == nullptr && pushed_.load() == nullptr; }
  Note* pop();
  void discard(Guard& guard, Note* note);

 private:
  const std::size_t max_bytes_;
  Wakeup& adapter_;
  Note* taken_ = nullptr;
  alignas(kCacheLineBytes) Atomic<Note*> pushed_{nullptr};
  Atomic<std::size_t> bytes_{0};
};

}  // namespace floe::skiplist
