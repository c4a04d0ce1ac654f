// Wraps an eventfd, which serves as a Mailbox's Signal because a poller can watch it.
#pragma once

#include <sys/eventfd.h>

#include <cerrno>
#include <system_error>

#include "floe/common/file_descriptor.h"

namespace floe {

class EventFd {
 public:
  // Throws std::system_error if there is no descriptor left, as Asio's poller does.
  EventFd() : event_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
    if (!event_.is_open()) {
      throw std::system_error(errno, std::generic_category(), "eventfd");
    }
  }

  void notify() { ::eventfd_write(event_.get(), 1); }

  void clear() {
    eventfd_t notifications = 0;
    ::eventfd_read(event_.get(), &notifications);
  }

  int descriptor() const { return event_.get(); }

 private:
  FileDescriptor event_;
};

}  // namespace floe
