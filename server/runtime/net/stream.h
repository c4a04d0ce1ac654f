// The interface through which a connection reads and writes its socket, with or without TLS.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string_view>

namespace floe {

struct Transfer {
  enum class Status {
    kMoved,     // `bytes` went through, and more may.
    kDrained,   // `bytes` went through, and another call now would be wasted.
    kWaitRead,  // Nothing went through. TLS may need to read in order to write, and the reverse.
    kWaitWrite,
    kEnd,       // The client has sent its last byte.
    kRejected,  // TLS failed, and an alert is on its way to the client.
    kBroken,
  };

  Status status = Status::kBroken;
  std::size_t bytes = 0;
};

// Reads and writes a non-blocking socket, which the stream does not own.
class Stream {
 public:
  virtual ~Stream() = default;

  virtual Transfer read(std::span<char> room) = 0;
  virtual Transfer write(std::string_view bytes) = 0;

  // Bytes that the stream has taken from the socket but not yet returned. The poller cannot see
  // them.
  virtual std::size_t buffered_bytes() const = 0;

  // False until the TLS handshake is over.
  virtual bool is_established() const = 0;

  // Tells the client, if that can be done at once, that no more will be written.
  virtual void finish() = 0;
};

std::unique_ptr<Stream> make_plain_stream(int socket);

}  // namespace floe
