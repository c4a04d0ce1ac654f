#pragma once

#include <cstdint>

#include "floe/client/client.h"
#include "floe/tests/concurrency/workload/driver.h"

namespace floe::testing {

// Pipelines calls to a server on this machine, whose clock is therefore ours.
class SocketDriver final : public Driver {
 public:
  explicit SocketDriver(std::uint16_t port);

  std::int64_t now_ms() const override;
  void run(std::span<MapEvent> events) override;

 private:
  // Sends `request`, and later gives its reply to `note`.
  template <typename Request, typename Note>
  void send(MapEvent& event, const Request& request, const Note& note);

  void send_command(MapEvent& event);
  void send_multi_get(MapEvent& event);
  void send_transaction(MapEvent& event);
  void send_scan(MapEvent& event);

  client::Client client_;
};

}  // namespace floe::testing
