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

// The bytes of a non-blocking socket, which it does not own: plain, or through TLS.
class Stream {
 public:
  virtual ~Stream() = default;

  virtual Transfer read(std::span<char> room) = 0;
  virtual Transfer write(std::string_view bytes) = 0;

  // Bytes that have left the socket but not the stream. The poller knows nothing of them.
  virtual std::size_t buffered_bytes() const = 0;

  // False until the TLS handshake is over.
  virtual bool is_established() const = 0;

  // Tells the client, if that can be done at once, that no more will be written.
  virtual void finish() = 0;
};

std::unique_ptr<Stream> make_plain_stream(int socket);

}  // namespace floe
