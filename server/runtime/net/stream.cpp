#include "floe/server/runtime/net/stream.h"

#include <sys/socket.h>

#include <cerrno>

namespace floe {
namespace {

class PlainStream final : public Stream {
 public:
  explicit PlainStream(int socket) : socket_(socket) {}

  Transfer read(std::span<char> room) override {
    const ssize_t count = ::recv(socket_, room.data(), room.size(), 0);
    return count == 0 ? Transfer{Transfer::Status::kEnd}
                      : outcome(count, room.size(), Transfer::Status::kWaitRead);
  }

  Transfer write(std::string_view bytes) override {
    const ssize_t count = ::send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    return outcome(count, bytes.size(), Transfer::Status::kWaitWrite);
  }

  std::size_t buffered_bytes() const override { return 0; }
  bool is_established() const override { return true; }
  void finish() override {}

 private:
  static Transfer outcome(ssize_t count, std::size_t asked, Transfer::Status if_blocked) {
    if (count < 0) {
      return {errno == EAGAIN || errno == EINTR ? if_blocked : Transfer::Status::kBroken};
    }
    const auto bytes = static_cast<std::size_t>(count);
    return {bytes < asked ? Transfer::Status::kDrained : Transfer::Status::kMoved, bytes};
  }

  const int socket_;
};

}  // namespace

std::unique_ptr<Stream> make_plain_stream(int socket) {
  return std::make_unique<PlainStream>(socket);
}

}  // namespace floe
