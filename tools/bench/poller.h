// Waits until a socket is ready or a deadline passes.
#pragma once

#include <sys/epoll.h>

#include <array>
#include <cstdint>
#include <span>

#include "floe/common/file_descriptor.h"
#include "floe/common/result.h"
#include "floe/tools/bench/clock.h"

namespace floe::bench {

// Wraps level-triggered epoll, and adds a timer because epoll's timeout is in whole milliseconds.
class Poller {
 public:
  static Result<Poller> create();

  // Watches the descriptor for reading. Its events carry `tag` in data.u32.
  Result<Done> add(int descriptor, std::uint32_t tag);
  void watch_for_writing(int descriptor, std::uint32_t tag, bool wanted);

  // Returns at once if `until` is not after `now`. May return early, with no events.
  std::span<const epoll_event> wait(Instant now, Instant until);

 private:
  Poller();

  FileDescriptor epoll_;
  FileDescriptor timer_;
  Instant timer_set_for_;
  std::array<epoll_event, 256> events_{};
};

}  // namespace floe::bench
