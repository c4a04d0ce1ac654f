#include "floe/transport/stream.h"

#include "floe/common/units.h"
#include "floe/transport/tls.h"

namespace floe::transport {
namespace {

constexpr std::size_t kMinReadBytes = 65'536;

}  // namespace

Stream::Stream(std::unique_ptr<Socket> socket, std::unique_ptr<TlsSession> tls)
    : socket_(std::move(socket)), tls_(std::move(tls)) {}

Stream::Stream(Stream&&) noexcept = default;
Stream::~Stream() = default;

void Stream::send() {
  while (!output_.empty()) {
    const std::size_t size = tls_ ? tls_->write(output_.bytes()) : socket_->write(output_.bytes());
    if (size == 0) {
      return;
    }
    output_.consume(size);
  }
}

Result<Done> Stream::receive() {
  const std::span<char> space = input_.prepare(kMinReadBytes);
  const Result<std::size_t> size = tls_ ? tls_->read(space) : socket_->read(space);
  if (!size) {
    Error error = size.error();
    if (!heard_from_peer_) {
      error.message += tls_ ? "; does it want a client certificate, or another one?"
                            : " before any reply; does it expect TLS?";
    }
    return error;
  }
  input_.commit(*size);
  heard_from_peer_ |= *size > 0;
  return Done{};
}

Result<Done> Stream::await_input(const Deadline& deadline) {
  for (const std::size_t before = input_.size(); input_.size() == before;) {
    if (deadline.passed()) {
      return timed_out(deadline.timeout());
    }
    send();
    wait(deadline);
    if (Result<Done> received = receive(); !received) {
      return received;
    }
  }
  return Done{};
}

bool Stream::wants_to_write() const {
  return !output_.empty() || (tls_ && tls_->wants_to_write());
}

void Stream::release_large_buffers() {
  output_.release_if_large();
  input_.release_if_large();
}

Error Stream::timed_out(std::chrono::milliseconds timeout) const {
  return {ErrorCode::kTimedOut, peer() + " did not reply in " + format_duration(timeout)};
}

}  // namespace floe::transport
