#pragma once

#include <sys/eventfd.h>

#include <cerrno>
#include <system_error>

#include "floe/common/file_descriptor.h"

namespace floe {

// A Mailbox's bell that a poller can watch.
class EventBell {
 public:
  // Throws std::system_error if there is no descriptor left, as the poller beside it does.
  EventBell() : event_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
    if (!event_.is_open()) {
      throw std::system_error(errno, std::generic_category(), "eventfd");
    }
  }

  void ring() { ::eventfd_write(event_.get(), 1); }

  void silence() {
    eventfd_t rings = 0;
    ::eventfd_read(event_.get(), &rings);
  }

  int descriptor() const { return event_.get(); }

 private:
  FileDescriptor event_;
};

}  // namespace floe
