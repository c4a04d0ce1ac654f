// What travels between the I/O threads and the workers.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

#include "floe/server/handoff/buffer.h"
#include "floe/server/handoff/codec.h"
#include "floe/server/handoff/event_bell.h"
#include "floe/server/handoff/mailbox.h"
#include "floe/server/handoff/outlet.h"
#include "floe/server/handoff/work_queue.h"
#include "floe/storage/index/record.h"

namespace floe {

using Instant = std::chrono::steady_clock::time_point;

inline Instant clock_now() {
  return std::chrono::steady_clock::now();
}

struct Exchange;
struct Service;

// A mailbox holds at most two Mails per connection, and a few orders.
struct Mail {
  enum class Kind {
    kAnswered,  // `exchange` is back from the workers.
    kParked,    // The same, but it waits to be resumed.
    kOutlet,    // The outlet of `exchange`, which may be gone by now, has news.
    kAccepted,  // `socket` is a new client of `service`.
    kShed,      // Connections wait for buffers: close those that sit on some.
    kStop,
  };

  Kind kind = Kind::kStop;
  int socket = -1;
  Exchange* exchange = nullptr;
  const Service* service = nullptr;
};

using Inbox = Mailbox<Mail, EventBell>;
using ExchangeQueue = WorkQueue<Exchange*>;

// The part of a connection that workers use. One thread has it at a time: its I/O thread pushes it
// to the work queue and leaves it alone until it is posted back to `home`. That keeps a
// connection's requests in order, and makes a client that is too fast wait in its socket.
struct Exchange {
  // A worker sends the exchange home once the output has passed this, and goes on after the write.
  static constexpr std::size_t kOutputBoundBytes = std::size_t{256} * 1024;

  Exchange(BufferBudget& budget, Inbox& inbox, std::size_t protocol_index,
           std::unique_ptr<Codec> protocol_state)
      : input(budget),
        output(budget),
        codec(std::move(protocol_state)),
        protocol(protocol_index),
        home(inbox),
        outlet(std::make_shared<Outlet>(budget)) {}
  Exchange(const Exchange&) = delete;
  Exchange& operator=(const Exchange&) = delete;
  ~Exchange() { outlet->detach(); }

  // Makes room in the output. If this fails, leave the request in the input and send the exchange
  // home: it comes again with that room.
  bool try_reserve_output(std::size_t bytes) {
    if (output.try_reserve(bytes)) [[likely]] {
      return true;
    }
    wanted_output_bytes = bytes;
    return false;
  }

  Buffer input;  // A request stays here until it is answered.
  Buffer output;
  const std::unique_ptr<Codec> codec;
  const std::size_t protocol;  // An index into the server's protocols.
  Inbox& home;
  const std::shared_ptr<Outlet> outlet;
  Instant received_at;              // When the input last grew.
  Version last_write = kNoVersion;  // The newest that the output acknowledges, for a ReplyGate.
  std::optional<std::uint64_t> loads_at_last_write;  // Keyspace::loads(), if it has ever written.
  std::size_t wanted_output_bytes = 0;
  bool is_deferred = false;     // The first request cannot run yet. It is queued again shortly.
  bool is_last_output = false;  // Close the connection once the output is written.
};

}  // namespace floe
