#include "floe/server/services/replication/conversation.h"

#include "floe/v1/floe.pb.h"

namespace floe::replication {

Conversation::Conversation(Replication& replication, std::shared_ptr<ConnectionHandle> handle)
    : replication_(replication), handle_(std::move(handle)) {}

Conversation::~Conversation() {
  replication_.source().forget(handle_.get());
}

Result<const v1::ReplicateResponse*> Conversation::replicate(const v1::ReplicateRequest& request) {
  if (!response_) {
    auto response = std::make_unique<v1::ReplicateResponse>();
    const Result<Progress> progress = replication_.source().replicate(request, *handle_, *response);
    if (!progress) {
      return progress.error();
    }
    if (*progress == Progress::kAnswered) {
      response_ = std::move(response);
    }
  }
  return response_.get();
}

void Conversation::note_sent() {
  response_.reset();
}

Result<std::optional<std::size_t>> Conversation::wait(
    std::size_t replicas, std::chrono::milliseconds timeout,
    std::optional<std::uint64_t> loads_at_last_write) {
  if (!wait_) {
    wait_ = replication_.source().begin_wait(replicas, timeout, loads_at_last_write);
  }
  Result<std::optional<std::size_t>> count = replication_.source().wait(*wait_, *handle_);
  if (!count || *count) {
    wait_.reset();
  }
  return count;
}

std::optional<Result<Done>> Conversation::change_role(const Role& role, Authority authority) {
  if (!order_) {
    order_ = replication_.change_role(role, authority);
  }
  return await_order();
}

std::optional<Result<Done>> Conversation::rewrite_config() {
  if (!order_) {
    const Result<Replication::Order> order = replication_.rewrite_config();
    if (!order) {
      return order.error();
    }
    order_ = *order;
  }
  return await_order();
}

std::optional<Result<Done>> Conversation::pause(std::chrono::milliseconds duration,
                                                bool holds_reads) {
  if (!order_) {
    order_ = replication_.pause(duration, holds_reads);
  }
  // A pause cannot fail, whatever became of the orders that were obeyed with it.
  return await_order() ? std::optional<Result<Done>>(Done{}) : std::nullopt;
}

std::optional<Result<Endpoint>> Conversation::switch_over(const SwitchoverPlan& plan) {
  if (!awaits_switchover_) {
    if (const Result<Done> begun = replication_.begin_switchover(plan); !begun) {
      return begun.error();
    }
  }
  std::optional<Result<Endpoint>> result = replication_.await_switchover(*handle_);
  awaits_switchover_ = !result;
  return result;
}

std::optional<Result<Done>> Conversation::await_order() {
  std::optional<Result<Done>> result = replication_.await(*order_, *handle_);
  if (result) {
    order_.reset();
  }
  return result;
}

}  // namespace floe::replication
