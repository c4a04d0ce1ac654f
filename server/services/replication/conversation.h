// The replication commands of one connection, shared by the native and the Redis protocol.
//
// Each call acts for the first request in the connection's input. That request runs again when its
// job resumes, or if its reply did not fit, and the call is then repeated.
#pragma once

#include <memory>
#include <optional>

#include "floe/server/services/replication/replication.h"

namespace floe::replication {

class Conversation {
 public:
  Conversation(Replication& replication, std::shared_ptr<ConnectionHandle> handle);
  Conversation(const Conversation&) = delete;
  Conversation& operator=(const Conversation&) = delete;
  ~Conversation();

  // Returns the same response until note_sent() is called.
  ResultOrParked<const v1::ReplicateResponse*> replicate(const v1::ReplicateRequest& request);
  void note_sent();

  // The replies to the remaining calls are short, and always fit.

  // A time-out of zero means none.
  ResultOrParked<std::size_t> wait(std::size_t replicas, std::chrono::milliseconds timeout,
                                   std::optional<std::uint64_t> loads_at_last_write);

  // Has the next call of wait() answer, if a wait is under way.
  void time_out_wait();

  ResultOrParked<Done> change_role(const Role& role, Authority authority);
  ResultOrParked<Done> rewrite_config();
  ResultOrParked<Done> pause(std::chrono::milliseconds duration, bool holds_reads);
  ResultOrParked<Endpoint> switch_over(const SwitchoverPlan& plan);

 private:
  ResultOrParked<Done> give_and_await(FunctionRef<Result<Replication::Order>()> give);
  ResultOrParked<Done> await_order();

  Replication& replication_;
  const std::shared_ptr<ConnectionHandle> handle_;
  std::unique_ptr<v1::ReplicateResponse> response_;
  std::optional<Source::Wait> wait_;
  std::optional<Replication::Order> order_;
  bool awaits_switchover_ = false;
};

}  // namespace floe::replication
