// An unbounded FIFO for many producers and consumers (Michael and Scott, 1996). Its user bounds it.
//
// Invariants:  1. head_ points to a dummy node.  2. tail_ is the last node or the one before it.
//              3. head_ never passes tail_.
// Linearizes:  push at the CAS that links the node; pop at the CAS that moves head_, or at the load
//              that finds no node after the dummy.
// Progress:    lock-free, given a lock-free allocator.
// Memory:      a popped dummy is retired to the hazard-pointer domain. All threads that use one
//              queue must belong to one domain.
#pragma once

#include <optional>
#include <type_traits>
#include <utility>

#include "floe/storage/lockfree/atomic.h"
#include "floe/storage/lockfree/hazard_pointers.h"

namespace floe {

template <typename Value>
class MsQueue {
  // Racing consumers all copy a value before one of them wins it.
  static_assert(std::is_trivially_copyable_v<Value>);

 public:
  MsQueue() : head_(new Node), tail_(head_.load()) {}
  MsQueue(const MsQueue&) = delete;
  MsQueue& operator=(const MsQueue&) = delete;

  ~MsQueue() {
    for (Node* node = head_.load(); node != nullptr;) {
      delete std::exchange(node, node->next.load());
    }
  }

  void push(HazardThread& thread, Value value) {
    auto* node = new Node{.value = value};
    while (true) {
      Node* tail = thread.protect(0, tail_);
      Node* next = nullptr;
      if (tail->next.compare_exchange_strong(next, node)) {
        tail_.compare_exchange_strong(tail, node);
        thread.clear();
        return;
      }
      // Another push has linked its node and not yet moved the tail.
      tail_.compare_exchange_strong(tail, next);
    }
  }

  std::optional<Value> pop(HazardThread& thread) {
    while (true) {
      Node* head = thread.protect(0, head_);
      Node* const next = head->next.load();
      if (next == nullptr) {
        thread.clear();
        return std::nullopt;
      }
      thread.announce(1, next);
      if (head_.load() != head) {
        continue;
      }
      if (Node* tail = tail_.load(); tail == head) {
        tail_.compare_exchange_strong(tail, next);
        continue;
      }
      const Value value = next->value;
      if (head_.compare_exchange_strong(head, next)) {
        thread.clear();
        thread.retire(head);
        return value;
      }
    }
  }

 private:
  struct Node {
    Value value{};
    Atomic<Node*> next{nullptr};
  };

  alignas(kCacheLineBytes) Atomic<Node*> head_;
  alignas(kCacheLineBytes) Atomic<Node*> tail_;
};

}  // namespace floe
