// The jobs and the mail that travel between the I/O threads and the workers.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

#include "floe/server/runtime/handoff/buffer.h"
#include "floe/server/runtime/handoff/connection_handle.h"
#include "floe/server/runtime/handoff/event_fd.h"
#include "floe/server/runtime/handoff/mailbox.h"
#include "floe/server/runtime/handoff/protocol_state.h"
#include "floe/server/runtime/handoff/work_queue.h"
#include "floe/storage/index/record.h"

namespace floe {

using Instant = std::chrono::steady_clock::time_point;

inline Instant clock_now() {
  return std::chrono::steady_clock::now();
}

struct Job;
struct Listener;

// A message to an I/O thread. An inbox holds at most two for each connection, and a few orders.
struct Mail {
  enum class Kind {
    kAnswered,    // `job` is back from the workers.
    kParked,      // `job` is back from the workers, but waits to be resumed.
    kHandleUsed,  // The handle of `job` has messages or orders. The job may be gone.
    kAccepted,    // `socket` is a new client of `listener`.
    kShed,        // Connections wait for memory: close stalled ones that hold buffers.
    kStop,
  };

  Kind kind = Kind::kStop;
  int socket = -1;
  Job* job = nullptr;
  const Listener* listener = nullptr;
};

using Inbox = Mailbox<Mail, EventFd>;
using JobQueue = WorkQueue<Job*>;

// The part of a connection that workers use. One thread has it at a time: its I/O thread pushes it
// to the work queue and leaves it alone until it is posted back to `home`. That keeps a
// connection's requests in order, and makes a client that is too fast wait in its socket.
struct Job {
  Job(BufferBudget& budget, Inbox& inbox, std::size_t protocol_index,
      std::unique_ptr<ProtocolState> state)
      : input(budget),
        output(budget),
        protocol_state(std::move(state)),
        protocol(protocol_index),
        home(inbox),
        handle(std::make_shared<ConnectionHandle>(budget)) {}
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  ~Job() { handle->detach(); }

  // Makes room in the output. If this fails, leave the request in the input and send the job home.
  // The I/O thread then makes the room and queues the job again.
  bool try_reserve_output(std::size_t bytes) {
    if (output.try_reserve(bytes)) [[likely]] {
      return true;
    }
    wanted_output_bytes = bytes;
    return false;
  }

  Buffer input;  // A request stays here until it is answered.
  Buffer output;
  const std::unique_ptr<ProtocolState> protocol_state;
  const std::size_t protocol;  // An index into the server's protocols.
  Inbox& home;
  const std::shared_ptr<ConnectionHandle> handle;
  Instant received_at;  // When the input last grew.
  // The newest write that the output acknowledges, for a ReplyGate.
  Version last_write = kNoVersion;
  // Keyspace::loads() at the connection's last write, if it has made one.
  std::optional<std::uint64_t> loads_at_last_write;
  std::size_t wanted_output_bytes = 0;
  bool is_deferred = false;     // The first request cannot run yet, and is retried shortly.
  bool is_last_output = false;  // Close the connection once the output is written.
};

}  // namespace floe
