// A list of per-thread records that only grows, and whose records are reused.
//
// Invariants:  1. A record has one owner at a time.  2. A record lives as long as the registry.
// Progress:    lock-free, given a lock-free allocator.
// Memory:      as many records as there ever were owners at once.
#pragma once

#include <utility>

#include "floe/storage/lockfree/atomic.h"

namespace floe {

template <typename Record>
class Registry {
 public:
  Registry() = default;
  Registry(const Registry&) = delete;
  Registry& operator=(const Registry&) = delete;

  ~Registry() {
    for (Link* link = head_.load(); link != nullptr;) {
      delete std::exchange(link, link->next);
    }
  }

  // A record in the state that its last owner left, or a new one.
  Record& acquire() {
    for (Link* link = head_.load(); link != nullptr; link = link->next) {
      if (try_own(*link)) {
        return *link;
      }
    }
    auto* link = new Link;
    link->next = head_.load();
    while (!head_.compare_exchange_strong(link->next, link)) {
    }
    return *link;
  }

  // Acquires each record that has no owner in turn, and gives it to `take`, which must release it.
  template <typename Take>
  void acquire_each_released(const Take& take) {
    for (Link* link = head_.load(); link != nullptr; link = link->next) {
      if (try_own(*link)) {
        take(static_cast<Record&>(*link));
      }
    }
  }

  void release(Record& record) { static_cast<Link&>(record).owned.store(false); }

  // Visits every record. Only its atomics may be touched, unless no other thread is left.
  template <typename Visit>
  void for_each(const Visit& visit) const {
    for (Link* link = head_.load(); link != nullptr; link = link->next) {
      visit(static_cast<Record&>(*link));
    }
  }

 private:
  struct alignas(kCacheLineBytes) Link : Record {
    Atomic<bool> owned{true};
    Link* next = nullptr;
  };

  static bool try_own(Link& link) { return !link.owned.load() && !link.owned.exchange(true); }

  Atomic<Link*> head_{nullptr};
};

}  // namespace floe
