// Hazard pointers (Michael, 2004): a thread names the nodes that it is about to read, and a retired
// node is freed once no thread names it. They suit the queues, whose operations hold two nodes and
// whose users may block in between; storage, which reads many nodes at a time, uses epochs.
//
// Progress:  wait-free but for protect(), which is lock-free.
// Memory:    a thread holds at most `scan_threshold` retired nodes plus two for every thread,
//            whatever the others do.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "floe/storage/lockfree/atomic.h"
#include "floe/storage/lockfree/registry.h"

namespace floe {

// Must outlive its HazardThreads.
class HazardDomain {
 public:
  explicit HazardDomain(std::size_t scan_threshold = 64) : scan_threshold_(scan_threshold) {}
  ~HazardDomain();

 private:
  friend class HazardThread;

  struct Retired {
    void* node;
    void (*destroy)(void*);
  };

  struct Record {
    std::array<Atomic<const void*>, 2> hazards{};
    std::vector<Retired> retired;
  };

  const std::size_t scan_threshold_;
  Registry<Record> records_;
};

// One thread's membership of a domain.
class HazardThread {
 public:
  explicit HazardThread(HazardDomain& domain)
      : domain_(domain), record_(domain.records_.acquire()) {}
  HazardThread(const HazardThread&) = delete;
  HazardThread& operator=(const HazardThread&) = delete;
  ~HazardThread();

  // Loads `source`, and keeps that node from being freed until `slot` (0 or 1) is reused.
  template <typename Node>
  Node* protect(std::size_t slot, const Atomic<Node*>& source) {
    Node* node = source.load();
    while (true) {
      announce(slot, node);
      Node* const again = source.load();
      if (again == node) {
        return node;
      }
      node = again;
    }
  }

  // Protects `node` only if the caller then finds that it is still reachable.
  void announce(std::size_t slot, const void* node) { record_.hazards[slot].store(node); }

  void clear() {
    for (auto& hazard : record_.hazards) {
      // release: pairs with the load in scan(), so our reads of the node precede its freeing.
      hazard.store(nullptr, std::memory_order_release);
    }
  }

  // Deletes `node`, which is no longer reachable, once no thread protects it.
  template <typename Node>
  void retire(Node* node) {
    record_.retired.push_back({node, [](void* retired) { delete static_cast<Node*>(retired); }});
    if (record_.retired.size() >= domain_.scan_threshold_) {
      scan();
    }
  }

 private:
  void scan();

  HazardDomain& domain_;
  HazardDomain::Record& record_;
  std::vector<const void*> protected_nodes_;
};

}  // namespace floe
