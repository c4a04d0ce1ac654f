// Lets any thread reach one connection: to push messages to it, to resume it, or to close it.
//
// A handle may outlive its connection, and the server too; its calls then do nothing. A short lock
// guards it, and only requests that use the handle take that lock. At most one Mail from a handle
// is in the I/O thread's inbox at a time.
//
// Order:  messages arrive whole, in the order pushed, and between whole replies. A message that is
//         pushed while a worker has the job follows that worker's replies, unless the worker calls
//         move_to() first.
// Bound:  kBoundBytes plus the largest message, charged to the client-buffer budget, and as much
//         again in the output that is being written.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>

#include "floe/server/runtime/handoff/buffer.h"

namespace floe {

struct ConnectionIdentity {
  std::uint64_t id = 0;  // Starts at 1, and is never reused.
  std::string peer_address;
  std::string local_address;
};

// Where a parked job goes when it is resumed.
enum class Resume : std::uint8_t {
  kHome,   // To its I/O thread, which writes the output. The remaining requests then run.
  kQueue,  // Straight to a worker, with its output unwritten. The input must hold a request.
};

class ConnectionHandle;

// The right to resume a parked job once. Any thread may use it, at any time.
class ResumeToken {
 public:
  // Only the first call has an effect, among all copies of the token.
  void resume(Resume where = Resume::kHome) const;

  // Lets the holder check whether the connection has ended, or close it with its output unwritten.
  ConnectionHandle& handle() const { return *handle_; }

 private:
  friend class ConnectionHandle;

  ResumeToken(std::shared_ptr<ConnectionHandle> handle, std::uint64_t parking)
      : handle_(std::move(handle)), parking_(parking) {}

  std::shared_ptr<ConnectionHandle> handle_;
  std::uint64_t parking_;
};

class ConnectionHandle : public std::enable_shared_from_this<ConnectionHandle> {
 public:
  static constexpr std::size_t kBoundBytes = std::size_t{32} * 1024 * 1024;

  enum class Push : std::uint8_t {
    kQueued,
    kOverflow,  // Over the bound or the budget. Follow with push_notice() or close().
    kClosed,
  };

  explicit ConnectionHandle(BufferBudget& budget) : waiting_(budget) {}

  const ConnectionIdentity& identity() const { return identity_; }

  // Queues one or more whole messages: all of them or none.
  Push push(std::string_view messages);

  // Queues a short message even beyond the bound, such as the one that ends a subscription.
  void push_notice(std::string_view notice);

  // Drops the waiting messages, and has the connection closed after its replies and `notice`.
  void close(std::string_view notice = {});

  bool is_closed() const;
  std::size_t waiting_bytes() const;

  // The following members are for the thread that has the job.

  // Hand the token to whoever will resume the job, and return Next::kParked. Until then the
  // connection writes and runs nothing. It ends without waiting if the server stops, or if its
  // client has hung up and some seconds have passed.
  ResumeToken park();

  // Appends the waiting messages to `output`, so that they precede the next reply. A command that
  // ends a subscription needs this.
  void move_to(Buffer& output);

  // The remaining members are for the Connection alone.

  struct Orders {
    bool closes = false;
    std::optional<Resume> resume;
  };

  // `send_mail` must make the connection's thread call take_mail().
  void attach(ConnectionIdentity identity, std::function<void()> send_mail);
  void detach();
  void take_mail();
  Orders orders() const;
  void trim();

 private:
  friend class ResumeToken;

  void resume(std::uint64_t parking, Resume where);
  void notify();

  ConnectionIdentity identity_;

  mutable std::mutex mutex_;
  std::function<void()> send_mail_;
  Buffer waiting_;
  std::size_t largest_bytes_ = 0;  // The size of the largest waiting message.
  std::uint64_t parking_ = 0;
  Orders orders_;
  bool has_mail_ = false;
};

}  // namespace floe
