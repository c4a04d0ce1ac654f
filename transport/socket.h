// A non-blocking TCP connection to a server. It never raises SIGPIPE.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "floe/common/file_descriptor.h"
#include "floe/transport/deadline.h"
#include "floe/transport/error.h"

namespace floe::transport {

// Returns a printable "host:port", for messages.
std::string format_address(const std::string& host, std::uint16_t port);

class Socket {
 public:
  // Tries each of the host's addresses in turn.
  static Result<Socket> connect(const std::string& host, std::uint16_t port,
                                const Deadline& deadline);

  // Returns how many bytes were taken; 0 if there is no room. A failure is left for read() to
  // report, after whatever the server said before it closed, which is usually the reason.
  std::size_t write(std::string_view bytes);

  // Returns 0 if nothing has arrived. The end of the stream is an error.
  Result<std::size_t> read(std::span<char> space);

  // Waits until there is something to read or, if `wants_to_write`, room to write. May return
  // early.
  void wait(bool wants_to_write, const Deadline& deadline) const;

  int descriptor() const { return file_.get(); }
  const std::string& peer() const { return peer_; }

 private:
  Socket(FileDescriptor file, std::string peer);

  Error disconnected(int error_number) const;

  FileDescriptor file_;
  std::string peer_;
  int write_errno_ = 0;
};

}  // namespace floe::transport
