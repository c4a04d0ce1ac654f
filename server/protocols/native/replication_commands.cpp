#include <algorithm>

#include "floe/server/protocols/native/commands.h"
#include "floe/server/services/replication/conversation.h"

namespace floe::native {
namespace {

// Null if the server takes no part in replication.
replication::Conversation* conversation_of(Context& context) {
  return context.services.replication == nullptr ? nullptr
                                                 : &context.client.conversation(context.job);
}

std::chrono::milliseconds duration_of(std::uint64_t ms) {
  return std::chrono::milliseconds(std::min<std::uint64_t>(ms, INT64_MAX));
}

Step refuse_without_replication(Reply& reply) {
  return reply.refuse(v1::ERROR_CODE_UNKNOWN_REQUEST, "this server does not replicate");
}

}  // namespace

Step run_replicate(Context& context) {
  replication::Conversation* const conversation = conversation_of(context);
  if (conversation == nullptr) {
    return refuse_without_replication(context.reply);
  }
  const auto response = conversation->replicate(context.call.message->replicate());
  if (response.is_parked()) {
    return Step::kParked;
  }
  if (!response.result()) {
    return context.reply.refuse(v1::ERROR_CODE_CANNOT_REPLICATE, response.result().error().message);
  }
  *context.reply.message().mutable_replicate() = **response.result();
  const Step step = context.reply.send();
  if (step == Step::kAnswered) {
    conversation->note_sent();
  }
  return step;
}

Step run_wait(Context& context) {
  replication::Conversation* const conversation = conversation_of(context);
  if (conversation == nullptr) {
    return refuse_without_replication(context.reply);
  }
  const v1::WaitRequest& request = context.call.message->wait();
  const auto count = conversation->wait(request.replicas(), duration_of(request.timeout_ms()),
                                        context.job.loads_at_last_write);
  if (count.is_parked()) {
    return Step::kParked;
  }
  if (!count.result()) {
    return context.reply.refuse(v1::ERROR_CODE_READ_ONLY, count.result().error().message);
  }
  context.reply.message().mutable_wait()->set_replicas(static_cast<std::uint32_t>(*count.result()));
  return context.reply.send();
}

Step run_replica_of(Context& context) {
  replication::Conversation* const conversation = conversation_of(context);
  if (conversation == nullptr) {
    return refuse_without_replication(context.reply);
  }
  const v1::ReplicaOfRequest& request = context.call.message->replica_of();
  const Result<Endpoint> primary = Endpoint::parse(request.primary());
  if (!primary && !request.no_one()) {
    return context.reply.refuse(v1::ERROR_CODE_INVALID_ARGUMENT, primary.error().message);
  }
  const auto changed = conversation->change_role(primary ? *primary : replication::Role(),
                                                 replication::Authority::kOperator);
  if (changed.is_parked()) {
    return Step::kParked;
  }
  if (!changed.result()) {
    return context.reply.refuse(v1::ERROR_CODE_DISK_FAILED, changed.result().error().message);
  }
  context.reply.message().mutable_replica_of();
  return context.reply.send();
}

Step run_switchover(Context& context) {
  // Room is reserved first, since a reply that did not fit would start the switchover again.
  constexpr std::size_t kMostAnswerBytes = 16384;
  replication::Conversation* const conversation = conversation_of(context);
  if (conversation == nullptr) {
    return refuse_without_replication(context.reply);
  }
  if (!context.job.try_reserve_output(kMostAnswerBytes)) {
    return Step::kNoRoom;
  }
  const v1::SwitchoverRequest& request = context.call.message->switchover();
  replication::SwitchoverPlan plan;
  if (!request.replica().empty()) {
    const Result<Endpoint> replica = Endpoint::parse(request.replica());
    if (!replica) {
      return context.reply.refuse(v1::ERROR_CODE_INVALID_ARGUMENT, replica.error().message);
    }
    plan.replica = *replica;
  }
  plan.timeout = request.timeout_ms() == 0 ? plan.timeout : duration_of(request.timeout_ms());

  const auto primary = conversation->switch_over(plan);
  if (primary.is_parked()) {
    return Step::kParked;
  }
  if (!primary.result()) {
    return context.reply.refuse(v1::ERROR_CODE_CANNOT_SWITCH_OVER,
                                primary.result().error().message);
  }
  context.reply.message().mutable_switchover()->set_primary(primary.result()->text());
  return context.reply.send();
}

}  // namespace floe::native
