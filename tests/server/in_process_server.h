// A server for tests that has both protocols, a keyspace and replication, but no sockets and no I/O
// thread. The test's own thread runs the worker, so a test decides what runs when.
#pragma once

#include <initializer_list>
#include <memory>
#include <string>
#include <string_view>

#include "floe/server/protocols/services.h"
#include "floe/server/runtime/workers/worker.h"
#include "floe/server/services/replication/replication.h"
#include "floe/server/services/side_threads/side_threads.h"
#include "floe/server/services/telemetry/telemetry.h"
#include "floe/server/services/watch/hub.h"
#include "floe/v1/floe.pb.h"

namespace floe::testing {

using Words = std::initializer_list<std::string_view>;

class InProcessServer {
 public:
  enum class Port : std::uint8_t { kNative, kResp };

  explicit InProcessServer(ServerOptions options = {});

  Keyspace& keyspace() { return keyspace_; }
  replication::Replication& replication() { return replication_; }
  Report report() const { return telemetry_.report(); }

 private:
  friend class InProcessClient;

  const ServerOptions options_;
  BufferBudget budget_{std::size_t{64} << 20U};
  Keyspace keyspace_{options_.keyspace};
  const std::shared_ptr<watch::Hub> hub_ = std::make_shared<watch::Hub>(keyspace_);
  replication::Replication replication_{options_.replication, keyspace_, nullptr, ""};
  ConnectionLimit connections_{1};
  Telemetry telemetry_{options_, keyspace_, nullptr, budget_, connections_};
  std::shared_ptr<resp::PortState> redis_;
  SideThreads side_threads_{keyspace_, options_.script_max_memory_bytes};
  std::vector<std::unique_ptr<Protocol>> protocols_;  // In the order of Port.
  HazardDomain domain_;
  HazardThread hazards_{domain_};
  JobQueue queue_;
  Inbox inbox_;
  std::unique_ptr<Worker> worker_;
};

// One connection. It does for its job what an I/O thread would.
class InProcessClient {
 public:
  explicit InProcessClient(InProcessServer& server,
                           InProcessServer::Port port = InProcessServer::Port::kResp);

  // Adds bytes to the input, and runs every request that can run now.
  void send(std::string_view bytes);

  // Whether a whole request is unanswered, because it is parked or deferred.
  bool is_waiting() const;
  bool is_closed() const { return job_.is_last_output; }

  // Returns the replies and pushed messages so far, and does not wait.
  std::string take_output();

  // Waits until no request is unanswered, and returns the output.
  std::string finish();

  // On the Redis port. Returns the reply's bytes.
  std::string call(Words words);

  // On the native port.
  v1::Response call(const v1::Request& request);
  v1::Response take_response();

 private:
  void run();

  InProcessServer& server_;
  Job job_;
  bool is_parked_ = false;
  std::string output_;
};

std::string resp_request(Words words);

}  // namespace floe::testing
