// Limits the memory that all connections' buffers may hold together.
//
// A quarter is kept for small buffers, so that clients with large values cannot starve the others.
// A connection that is refused memory waits for it. Connections that each hold half a request could
// then wait for ever, so one at a time gets a permit to exceed the budget and finish one request.
//
// The counters are written only when a buffer changes its capacity, which steady traffic does not
// cause.
#pragma once

#include <atomic>
#include <cstddef>

namespace floe {

class BufferBudget {
 public:
  static constexpr std::size_t kSmallBufferBytes = std::size_t{8} * 1024;

  explicit BufferBudget(std::size_t limit_bytes)
      : small_{.limit = limit_bytes / 4}, large_{.limit = limit_bytes - limit_bytes / 4} {}

  // Accounts for a buffer whose capacity changes, unless that would pass the limit.
  bool try_resize(std::size_t old_bytes, std::size_t new_bytes);

  // Accounts for a change of capacity, even if that passes the limit.
  void resize(std::size_t old_bytes, std::size_t new_bytes);

  // True when so much is in use that buffers should be freed as soon as they are empty.
  bool is_tight() const { return small_.is_tight() || large_.is_tight(); }

  bool try_start_exceeding() { return !is_exceeded_.load() && !is_exceeded_.exchange(true); }
  void stop_exceeding() { is_exceeded_.store(false); }

  std::size_t used_bytes() const { return small_.used.load() + large_.used.load(); }
  std::size_t limit_bytes() const { return small_.limit + large_.limit; }

 private:
  struct Share {
    const std::size_t limit;
    std::atomic<std::size_t> used{0};

    bool is_tight() const { return used.load() > limit / 2; }
  };

  Share& share_for(std::size_t bytes) { return bytes <= kSmallBufferBytes ? small_ : large_; }

  Share small_;
  Share large_;
  std::atomic<bool> is_exceeded_{false};
};

}  // namespace floe
