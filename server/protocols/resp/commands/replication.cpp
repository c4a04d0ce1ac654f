// The commands that change roles, wait for replicas and feed them. The fields have Redis's names,
// because Sentinel reads them.
#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/server/services/replication/conversation.h"
#include "floe/v1/floe.pb.h"

namespace floe::resp {
namespace {

using ReplicationStatus = replication::Status;
using LinkState = ReplicationStatus::Link;

replication::Conversation& conversation_of(Call& call) {
  return call.client.conversation(call.job);
}

// A transaction cannot be parked.
bool is_within_exec(const Call& call) {
  return call.client.queue != nullptr;
}

void answer_order(Call& call, const ResultOrParked<Done>& order) {
  if (order.is_parked()) {
    call.step = Step::kParked;
  } else if (order.result()) {
    call.reply.ok();
  } else {
    // A longer reply might not fit, and the command would then run and give its order again.
    call.reply.error(
        "ERR " + printable(order.result().error().message).substr(0, Reply::kShortBytes / 4 * 3));
  }
}

// Sentinel gives its connections names with this prefix, and sends its orders within MULTI.
replication::Authority authority_of(const Call& call) {
  return is_within_exec(call) && call.client.peer.name.starts_with("sentinel-")
             ? replication::Authority::kAutomatic
             : replication::Authority::kOperator;
}

void pause_clients(Call& call, std::chrono::milliseconds duration, bool holds_reads) {
  if (is_within_exec(call)) {
    call.port.replication->pause(duration, holds_reads);
    call.reply.ok();
  } else {
    answer_order(call, conversation_of(call).pause(duration, holds_reads));
  }
}

// Returns an error, or an empty string.
std::string read_failover(Arguments words, replication::SwitchoverPlan& plan) {
  bool has_timeout = false;
  for (std::size_t i = 0; i < words.size(); ++i) {
    if (is_keyword(words[i], "to") && i + 2 < words.size() && !plan.replica) {
      const Result<Endpoint> replica = Endpoint::parse(words[i + 1], words[i + 2]);
      if (!replica) {
        return "ERR " + replica.error().message;
      }
      plan.replica = *replica;
      i += 2;
    } else if (is_keyword(words[i], "timeout") && i + 1 < words.size() && !has_timeout) {
      const std::optional<std::int64_t> timeout_ms = parse_integer(words[++i]);
      if (timeout_ms <= 0) {
        return std::string(timeout_ms ? "ERR FAILOVER timeout must be greater than 0"
                                      : kNotAnInteger);
      }
      plan.timeout = std::chrono::milliseconds(*timeout_ms);
      has_timeout = true;
    } else if (!is_keyword(words[i], "force") || std::exchange(plan.is_forced, true)) {
      return std::string(kSyntaxError);
    }
  }
  return plan.is_forced && !(has_timeout && plan.replica)
             ? "ERR FAILOVER with force option requires both a timeout and target HOST and IP."
             : "";
}

// As in Redis, a primary's offset is 0 until it has had a replica.
std::uint64_t offset_of(const ReplicationStatus& status) {
  const bool has_fed = status.source.full_syncs + status.source.resumed_syncs > 0;
  return status.role || has_fed ? status.offset : 0;
}

std::int64_t whole_seconds(std::chrono::milliseconds time) {
  return std::chrono::floor<std::chrono::seconds>(time).count();
}

std::string describe_link(const ReplicationStatus& status) {
  const bool is_up = status.link == LinkState::kUp;
  const std::int64_t silence = status.silence ? whole_seconds(*status.silence) : -1;
  std::string text = fmt::format(
      "master_host:{}\r\nmaster_port:{}\r\nmaster_link_status:{}\r\n"
      "master_last_io_seconds_ago:{}\r\nmaster_sync_in_progress:{:d}\r\nslave_repl_offset:{}\r\n",
      status.role->host, status.role->port, is_up ? "up" : "down", is_up ? silence : -1,
      status.link == LinkState::kSyncing, status.offset);
  if (!is_up) {
    text += fmt::format("master_link_down_since_seconds:{}\r\n", silence);
  }
  return text + fmt::format("slave_priority:{}\r\nslave_read_only:1\r\n", status.priority);
}

}  // namespace

std::string describe_replication(const PortState& port) {
  const ReplicationStatus status = port.replication->status();
  std::string text = status.role ? "role:slave\r\n" + describe_link(status) : "role:master\r\n";
  text += fmt::format("connected_slaves:{}\r\n", status.source.replicas.size());
  std::size_t number = 0;
  for (const auto& replica : status.source.replicas) {
    text += fmt::format("slave{}:ip={},port={},state={},offset={},lag={}\r\n", number++,
                        replica.address.host, replica.address.port,
                        replica.offset == 0 ? "send_bulk" : "online", replica.offset,
                        whole_seconds(std::max(replica.lag, replica.silence)));
  }
  constexpr std::array kStageNames{"no-failover", "waiting-for-sync", "failover-in-progress"};
  return text + fmt::format(
                    "master_failover_state:{}\r\nmaster_replid:{}\r\nmaster_repl_offset:{}\r\n"
                    "repl_backlog_histlen:{}\r\nreplication_lag_ms:{}\r\n",
                    kStageNames.at(static_cast<std::size_t>(status.switchover)),
                    status.source.history_id, offset_of(status), status.source.backlog_bytes,
                    status.lag.count());
}

void run_role(Call& call) {
  const ReplicationStatus status = call.port.replication->status();
  if (status.role) {
    constexpr std::array kLinkNames{"connect", "sync", "connected"};
    call.reply.array(5);
    call.reply.bulk("slave");
    call.reply.bulk(status.role->host);
    call.reply.count(status.role->port);
    call.reply.bulk(kLinkNames.at(static_cast<std::size_t>(status.link)));
    call.reply.count(status.offset);
    return;
  }
  call.reply.array(3);
  call.reply.bulk("master");
  call.reply.count(offset_of(status));
  call.reply.array(status.source.replicas.size());
  for (const auto& replica : status.source.replicas) {
    call.reply.array(3);
    call.reply.bulk(replica.address.host);
    call.reply.bulk(std::to_string(replica.address.port));
    call.reply.bulk(std::to_string(replica.offset));
  }
}

void run_replicaof(Call& call) {
  replication::Role role;
  if (!is_keyword(call.arguments[1], "no") || !is_keyword(call.arguments[2], "one")) {
    const Result<Endpoint> primary = Endpoint::parse(call.arguments[1], call.arguments[2]);
    if (!primary) {
      answer_order(call, primary.error());
      return;
    }
    role = *primary;
  }
  if (is_within_exec(call)) {
    const auto order = call.port.replication->change_role(role, authority_of(call));
    answer_order(call, order ? Result<Done>(Done{}) : order.error());
  } else {
    answer_order(call, conversation_of(call).change_role(role, authority_of(call)));
  }
}

// As in Redis, it only begins the switchover. INFO tells when that has ended.
void run_failover(Call& call) {
  const Arguments words = call.arguments.subspan(1);
  replication::SwitchoverPlan plan;
  if (words.size() == 1 && is_keyword(words[0], "abort")) {
    answer_order(call, call.port.replication->abort_switchover());
  } else if (const std::string error = read_failover(words, plan); !error.empty()) {
    call.reply.error(error);
  } else {
    answer_order(call, call.port.replication->begin_switchover(plan));
  }
}

void run_client_pause(Call& call) {
  const std::string_view scope = call.arguments.size() == 4 ? call.arguments[3] : "all";
  const std::optional<std::int64_t> duration_ms = parse_integer(call.arguments[2]);
  if (call.arguments.size() > 4) {
    call.reply.error(kSyntaxError);
  } else if (!is_keyword(scope, "all") && !is_keyword(scope, "write")) {
    call.reply.error("ERR CLIENT PAUSE mode must be WRITE or ALL");
  } else if (duration_ms < 0) {
    call.reply.error(duration_ms ? "ERR timeout is negative"
                                 : "ERR timeout is not an integer or out of range");
  } else if (duration_ms == 0) {
    call.reply.ok();
  } else {
    pause_clients(call, std::chrono::milliseconds(*duration_ms), is_keyword(scope, "all"));
  }
}

void run_client_unpause(Call& call) {
  pause_clients(call, {}, false);
}

void run_config_rewrite(Call& call) {
  if (is_within_exec(call)) {
    const auto order = call.port.replication->rewrite_config();
    answer_order(call, order ? Result<Done>(Done{}) : order.error());
  } else {
    answer_order(call, conversation_of(call).rewrite_config());
  }
}

void run_wait(Call& call) {
  const auto replicas = read_integer(call.arguments[1], call.reply);
  const auto timeout_ms = replicas ? read_integer(call.arguments[2], call.reply,
                                                  "ERR timeout is not an integer or out of range")
                                   : std::nullopt;
  if (!timeout_ms) {
    return;
  }
  if (*timeout_ms < 0) {
    call.reply.error("ERR timeout is negative");
    return;
  }
  const auto wanted = static_cast<std::size_t>(std::max<std::int64_t>(*replicas, 0));
  Peer& peer = call.client.peer;
  const Unblocking unblocking = peer.unblocking.exchange(Unblocking::kNone);
  if (unblocking != Unblocking::kNone) {
    conversation_of(call).time_out_wait();
  }
  const auto count = conversation_of(call).wait(is_within_exec(call) ? 0 : wanted,
                                                std::chrono::milliseconds(*timeout_ms),
                                                call.job.loads_at_last_write);
  peer.is_blocked.store(count.is_parked());
  if (count.is_parked()) {
    call.step = Step::kParked;
  } else if (unblocking == Unblocking::kError) {
    call.reply.error("UNBLOCKED client unblocked via CLIENT UNBLOCK");
  } else if (count.result()) {
    call.reply.count(*count.result());
  } else {
    call.reply.error("ERR WAIT cannot be used with replica instances.");
  }
}

void run_client_unblock(Call& call) {
  if (call.arguments.size() > 4) {
    call.reply.error(bad_subcommand(call.arguments));
    return;
  }
  const std::string_view reason = call.arguments.size() == 4 ? call.arguments[3] : "timeout";
  const bool is_error = is_keyword(reason, "error");
  if (!is_error && !is_keyword(reason, "timeout")) {
    call.reply.error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
    return;
  }
  const std::optional<std::int64_t> id = read_integer(call.arguments[2], call.reply);
  if (!id) {
    return;
  }
  std::optional<ResumeToken> token;
  call.port.peers.visit(static_cast<std::uint64_t>(*id), [&](const Peer& peer) {
    token = call.port.replication->source().take_waiter(*peer.handle);
    if (token) {
      peer.unblocking.store(is_error ? Unblocking::kError : Unblocking::kTimeout);
      token->resume();
    }
  });
  call.reply.boolean(token.has_value());
}

void run_floe_replicate(Call& call) {
  constexpr std::size_t kMaxRequestBytes = 1024;
  const std::string_view bytes = call.arguments[1];
  v1::ReplicateRequest request;
  if (bytes.size() > kMaxRequestBytes ||
      !request.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
    call.reply.error("ERR the argument is not a floe.v1.ReplicateRequest");
    return;
  }
  call.client.peer.is_replica.store(true);
  replication::Conversation& conversation = conversation_of(call);
  const auto response = conversation.replicate(request);
  if (response.is_parked()) {
    call.step = Step::kParked;
  } else if (!response.result()) {
    answer_order(call, response.result().error());
  } else {
    call.reply.bulk((*response.result())->SerializeAsString());
    if (call.reply.fits()) {
      conversation.note_sent();
    }
  }
}

}  // namespace floe::resp
