#include "floe/tools/shared/output.h"

#include <poll.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <system_error>

#include <fmt/core.h>

namespace floe::tool {
namespace {

constexpr std::size_t kBufferBytes = 65'536;

}  // namespace

Output::Output() : is_terminal_(::isatty(STDOUT_FILENO) == 1) {}

void Output::write(std::string_view bytes) {
  if (buffer_.size() + bytes.size() > kBufferBytes) {
    flush();
  }
  if (bytes.size() > kBufferBytes) {
    write_through(bytes);
  } else {
    buffer_ += bytes;
  }
}

void Output::line(std::string_view bytes) {
  write(bytes);
  write("\n");
}

void Output::flush() {
  write_through(buffer_);
  buffer_.clear();
}

Outcome Output::finish(Outcome outcome) {
  flush();
  if (failed()) {
    return Error{"cannot write to standard output: " + std::generic_category().message(errno_)};
  }
  return outcome;
}

void Output::write_through(std::string_view bytes) {
  while (!bytes.empty() && !failed()) {
    const ssize_t size = ::write(STDOUT_FILENO, bytes.data(), bytes.size());
    if (size >= 0) {
      bytes.remove_prefix(static_cast<std::size_t>(size));
    } else if (errno == EAGAIN) {
      pollfd wanted{.fd = STDOUT_FILENO, .events = POLLOUT, .revents = 0};
      ::poll(&wanted, 1, -1);
    } else if (errno != EINTR) {
      errno_ = errno;
    }
  }
}

void report(std::string_view program, std::string_view message) {
  if (!message.empty()) {
    std::fputs(fmt::format("{}: {}\n", program, message).c_str(), stderr);
  }
}

}  // namespace floe::tool
