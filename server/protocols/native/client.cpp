#include "floe/server/protocols/native/client.h"

#include "floe/proto/framing.h"
#include "floe/server/protocols/limits.h"
#include "floe/server/protocols/native/reply.h"
#include "floe/server/protocols/native/watches.h"
#include "floe/server/protocols/resp/command_list.h"

namespace floe::native {

Client::Client(const Services& services) : ClientState(services) {}

Client::~Client() = default;

bool Client::has_subscriptions() const {
  return watches_ != nullptr && watches_->has_any();
}

Watches& Client::watches() {
  if (watches_ == nullptr) {
    watches_ = std::make_unique<Watches>(*services().hub);
  }
  return *watches_;
}

MissingBytes Client::missing_bytes(std::string_view input) const {
  const Frame frame = read_frame(input, max_frame_bytes());
  if (frame.state != Frame::State::kIncomplete) {
    return {};
  }
  if (frame.claimed_bytes == 0) {
    return {.estimate = kMaxLengthPrefixBytes};
  }
  std::size_t prefix_bytes = 1;
  while (static_cast<unsigned char>(input[prefix_bytes - 1]) >= 0x80U) {
    ++prefix_bytes;
  }
  const std::size_t exactly = prefix_bytes + frame.claimed_bytes - input.size();
  return {.estimate = exactly, .at_least = exactly};
}

std::string Client::closing_message(CloseReason reason) const {
  switch (reason) {
    case CloseReason::kTooManyConnections:
      return framed_error(v1::ERROR_CODE_TOO_MANY_CONNECTIONS,
                          "the server has as many clients as its max-connections allows");
    case CloseReason::kNotAuthenticatedInTime:
      return framed_error(v1::ERROR_CODE_TIMED_OUT,
                          "no password came within the server's auth-timeout");
    case CloseReason::kIdle:
      return framed_error(v1::ERROR_CODE_TIMED_OUT,
                          "the connection was silent for longer than the server's idle-timeout");
    case CloseReason::kBuffersFull:
      break;
  }
  return framed_error(v1::ERROR_CODE_CLIENT_BUFFERS_FULL,
                      "the server's max-client-buffers is spent, and this connection was slow to "
                      "finish its request");
}

std::size_t Client::max_frame_bytes() const {
  return is_authenticated() ? max_native_request_bytes(services().options.keyspace.max_value_bytes)
                            : kMaxRequestBytesBeforeAuth;
}

}  // namespace floe::native
