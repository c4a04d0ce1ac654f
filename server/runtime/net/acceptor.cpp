#include "floe/server/runtime/net/acceptor.h"

#include <fcntl.h>
#include <sys/socket.h>

#include "floe/server/base/errno_text.h"
#include "floe/server/base/log.h"
#include "floe/server/runtime/net/io_thread.h"

namespace floe {
namespace {

using namespace std::chrono_literals;

constexpr int kClientsPerRound = 32;
constexpr int kClientsAtClose = 1024;
constexpr auto kPause = 100ms;
constexpr auto kWarningInterval = 1min;

}  // namespace

Acceptor::Acceptor(IoThread& thread, asio::io_context& context, const FileDescriptor& socket,
                   const Listener& listener)
    : thread_(thread),
      listener_(listener),
      socket_(context, asio::ip::tcp::v4(), ::fcntl(socket.get(), F_DUPFD_CLOEXEC, 0)),
      pause_timer_(context) {
  await_clients();
}

void Acceptor::close() {
  accept_clients(kClientsAtClose);
  asio::error_code ignored;
  socket_.close(ignored);
}

void Acceptor::await_clients() {
  socket_.async_wait(asio::socket_base::wait_read, [this](asio::error_code) {
    if (!socket_.is_open()) {
      return;
    }
    if (accept_clients(kClientsPerRound)) {
      await_clients();
    } else {
      pause();
    }
  });
}

// The socket stays ready while a client waits for a descriptor, so waiting on it would spin.
void Acceptor::pause() {
  pause_timer_.expires_after(kPause);
  pause_timer_.async_wait([this](asio::error_code) { await_clients(); });
}

bool Acceptor::accept_clients(int limit) {
  for (int i = 0; i < limit; ++i) {
    const int client =
        ::accept4(socket_.native_handle(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (client >= 0) {
      thread_.deal(client, listener_);
    } else if (errno == EAGAIN) {
      return true;
    } else if (errno != ECONNABORTED && errno != EINTR) {
      const std::string cause = errno_text();
      thread_.counters().add(Event::kAcceptFailed);
      if (const auto now = std::chrono::steady_clock::now(); now >= next_warning_) {
        next_warning_ = now + kWarningInterval;
        log(LogLevel::kWarning, "new clients must wait, since none can be accepted: " + cause);
      }
      return false;
    }
  }
  return true;
}

}  // namespace floe
