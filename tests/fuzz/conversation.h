#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "floe/common/function_ref.h"
#include "floe/server/protocols/services.h"
#include "floe/server/runtime/workers/worker.h"
#include "floe/server/services/telemetry/telemetry.h"

namespace floe::fuzz {

// One connection to a new server that has a worker, and no sockets or threads.
class Conversation {
 public:
  static constexpr std::size_t kMaxValueBytes = 100;

  explicit Conversation(FunctionRef<std::unique_ptr<Protocol>(const Services&)> make_protocol);

  // Does what an I/O thread does with bytes that arrive.
  void receive(std::string_view bytes);

  const std::string& replies() const { return replies_; }
  bool is_closed() const { return job_.is_last_output; }

 private:
  const ServerOptions options_;
  Keyspace keyspace_;
  BufferBudget budget_{std::size_t{64} << 20U};
  ConnectionLimit connections_{1};
  Telemetry telemetry_{options_, keyspace_, nullptr, budget_, connections_};
  const std::unique_ptr<Protocol> protocol_;
  HazardDomain hazard_domain_;
  HazardThread hazards_{hazard_domain_};
  JobQueue queue_;
  Inbox inbox_;
  Worker worker_{keyspace_, {&protocol_, 1}, queue_, hazard_domain_, telemetry_.add_thread()};
  Job job_{budget_, inbox_, 0, protocol_->make_state()};
  std::string replies_;
};

}  // namespace floe::fuzz
