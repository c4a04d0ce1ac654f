#include "floe/server/services/replication/conversation.h"

#include "floe/v1/floe.pb.h"

namespace floe::replication {

Conversation::Conversation(Replication& replication, std::shared_ptr<ConnectionHandle> handle)
    : replication_(replication), handle_(std::move(handle)) {}

Conversation::~Conversation() {
  replication_.source().forget(handle_.get());
}

ResultOrParked<const v1::ReplicateResponse*> Conversation::replicate(
    const v1::ReplicateRequest& request) {
  if (!response_) {
    auto response = std::make_unique<v1::ReplicateResponse>();
    const auto filled = replication_.source().replicate(request, *handle_, *response);
    if (filled.is_parked()) {
      return Parked{};
    }
    if (!filled.result()) {
      return filled.result().error();
    }
    response_ = std::move(response);
  }
  return response_.get();
}

void Conversation::note_sent() {
  response_.reset();
}

ResultOrParked<std::size_t> Conversation::wait(std::size_t replicas,
                                               std::chrono::milliseconds timeout,
                                               std::optional<std::uint64_t> loads_at_last_write) {
  if (!wait_) {
    wait_ = replication_.source().begin_wait(replicas, timeout, loads_at_last_write);
  }
  ResultOrParked<std::size_t> count = replication_.source().wait(*wait_, *handle_);
  if (!count.is_parked()) {
    wait_.reset();
  }
  return count;
}

void Conversation::time_out_wait() {
  if (wait_) {
    wait_->deadline = {};
  }
}

ResultOrParked<Done> Conversation::change_role(const Role& role, Authority authority) {
  return give_and_await([&] { return replication_.change_role(role, authority); });
}

ResultOrParked<Done> Conversation::rewrite_config() {
  return give_and_await([&] { return replication_.rewrite_config(); });
}

ResultOrParked<Done> Conversation::give_and_await(FunctionRef<Result<Replication::Order>()> give) {
  if (!order_) {
    const Result<Replication::Order> order = give();
    if (!order) {
      return order.error();
    }
    order_ = *order;
  }
  return await_order();
}

ResultOrParked<Done> Conversation::pause(std::chrono::milliseconds duration, bool holds_reads) {
  if (!order_) {
    order_ = replication_.pause(duration, holds_reads);
  }
  // A pause cannot fail, even if another order that was carried out with it did.
  return await_order().is_parked() ? ResultOrParked<Done>(Parked{}) : Done{};
}

ResultOrParked<Endpoint> Conversation::switch_over(const SwitchoverPlan& plan) {
  if (!awaits_switchover_) {
    if (const Result<Done> begun = replication_.begin_switchover(plan); !begun) {
      return begun.error();
    }
  }
  ResultOrParked<Endpoint> result = replication_.await_switchover(*handle_);
  awaits_switchover_ = result.is_parked();
  return result;
}

ResultOrParked<Done> Conversation::await_order() {
  ResultOrParked<Done> result = replication_.await(*order_, *handle_);
  if (!result.is_parked()) {
    order_.reset();
  }
  return result;
}

}  // namespace floe::replication
