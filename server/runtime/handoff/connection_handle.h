// How any thread reaches one connection: to push it messages, to resume it, or to close it.
//
// It may outlive its connection, and the server too; it then does nothing. A short lock guards it,
// which no request that leaves it alone ever takes. It has at most one mail outstanding.
//
// Order:  messages arrive whole, in the order pushed, and between whole replies. One that is pushed
//         while a worker has the job follows that worker's replies, unless the worker calls
//         move_to() first.
// Bound:  kBoundBytes beside the largest message, paid from the client-buffer budget, and as much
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
  std::uint64_t id = 0;  // From 1 up, and never used twice.
  std::string peer_address;
  std::string local_address;
};

// Where a parked job goes when it is resumed.
enum class Resume : std::uint8_t {
  kHome,   // Its output is written, and the requests that are left then run.
  kQueue,  // Straight to a worker, with its output unwritten. The input must hold a request.
};

class ConnectionHandle;

// The right to resume one parking of a job. Any thread may use it, at any time.
class ResumeToken {
 public:
  // Only the first call counts, among all copies.
  void resume(Resume where = Resume::kHome) const;

  // Tells whether the connection has ended meanwhile, or closes it with its output unwritten.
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
    kOverflow,  // The bound or the budget refused it. Follow with push_notice() or close().
    kClosed,
  };

  explicit ConnectionHandle(BufferBudget& budget) : waiting_(budget) {}

  const ConnectionIdentity& identity() const { return identity_; }

  // Queues one or more whole messages: all of them or none.
  Push push(std::string_view messages);

  // Queues a short message whatever the bound. For the last word of a subscription.
  void push_notice(std::string_view notice);

  // Drops the waiting messages, and has the connection closed after its replies and `notice`.
  void close(std::string_view notice = {});

  bool is_closed() const;

  // The rest is for the thread that has the job.

  // Hand the token to whoever will resume the job, and return Next::kParked. Until then the
  // connection writes and runs nothing. It ends without waiting if the server stops, or if its
  // client has hung up and some seconds have passed.
  ResumeToken park();

  // Appends the waiting messages to `output`, as before the reply that ends a subscription.
  void move_to(Buffer& output);

  // And this for the connection alone.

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
  std::size_t largest_bytes_ = 0;  // Of the waiting messages.
  std::uint64_t parking_ = 0;
  Orders orders_;
  bool has_mail_ = false;
};

}  // namespace floe
