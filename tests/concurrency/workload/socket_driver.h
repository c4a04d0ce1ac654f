// The driver for a real server.
#pragma once

#include <cstdint>
#include <optional>

#include "floe/client/client.h"
#include "floe/tests/concurrency/workload/driver.h"
#include "floe/tests/concurrency/workload/script_client.h"

namespace floe::testing {

// Pipelines calls to a server on this machine, whose clock is therefore ours.
class SocketDriver final : public Driver {
 public:
  // Scripts go to `resp_port`, which may be 0 if there are none.
  SocketDriver(std::uint16_t port, std::uint16_t resp_port);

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
  void run_script(MapEvent& event);

  client::Client client_;
  std::optional<ScriptClient> scripts_;
};

}  // namespace floe::testing
