#include "floe/server/protocols/native/client.h"

#include "floe/proto/framing.h"
#include "floe/server/protocols/native/reply.h"
#include "floe/server/protocols/native/watches.h"
#include "floe/server/services/replication/conversation.h"
#include "floe/storage/keyspace/keyspace.h"

namespace floe::native {
namespace {

constexpr std::size_t kMaxFrameBytesBeforeAuth = 4096;

// Beside the largest value, room for a range's three bounds and for keys that are too long, so that
// those get their own error and keep their connection.
constexpr std::size_t kFrameAllowanceBytes = 4 * kMaxKeyBytes;

}  // namespace

Client::Client(const Settings& settings)
    : settings_(settings), is_authenticated_(settings.password == nullptr) {}

Client::~Client() = default;

bool Client::has_subscriptions() const {
  return watches_ != nullptr && watches_->has_any();
}

Watches& Client::watches() {
  if (watches_ == nullptr) {
    watches_ = std::make_unique<Watches>(*settings_.hub);
  }
  return *watches_;
}

std::size_t Client::missing_bytes(std::string_view input) const {
  const Frame frame = read_frame(input, max_frame_bytes());
  if (frame.state != Frame::State::kIncomplete) {
    return 0;
  }
  if (frame.claimed_bytes == 0) {
    return kMaxLengthPrefixBytes;
  }
  std::size_t prefix_bytes = 1;
  while (static_cast<unsigned char>(input[prefix_bytes - 1]) >= 0x80U) {
    ++prefix_bytes;
  }
  return prefix_bytes + frame.claimed_bytes - input.size();
}

std::size_t Client::least_missing_bytes(std::string_view input) const {
  return read_frame(input, max_frame_bytes()).claimed_bytes == 0 ? 0 : missing_bytes(input);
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
  return is_authenticated_ ? settings_.max_value_bytes + kFrameAllowanceBytes
                           : kMaxFrameBytesBeforeAuth;
}

}  // namespace floe::native
