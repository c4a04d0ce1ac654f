// Listing and closing connections.
#include <chrono>
#include <set>

#include <fmt/core.h>

#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/commands/handlers.h"

namespace floe::resp {
namespace {

enum class ClientType : std::uint8_t { kNormal, kPubSub, kReplication, kPrimary };

struct Filter {
  bool admits(const Peer& peer) const {
    const ConnectionIdentity& identity = peer.handle->identity();
    const ClientType usual_type = peer.is_subscriber() ? ClientType::kPubSub : ClientType::kNormal;
    const ClientType own_type = peer.is_replica.load() ? ClientType::kReplication : usual_type;
    return !peer.handle->is_closed() && (ids.empty() || ids.contains(identity.id)) &&
           type.value_or(own_type) == own_type && (!address || *address == identity.peer_address) &&
           (!local_address || *local_address == identity.local_address);
  }

  std::set<std::uint64_t> ids;
  std::optional<ClientType> type;
  std::optional<std::string_view> address;
  std::optional<std::string_view> local_address;
  bool skips_caller = true;
};

// Returns an error, or an empty string.
std::string add_condition(Filter& filter, std::string_view name, std::string_view value) {
  if (is_keyword(name, "id")) {
    const std::optional<std::int64_t> id = parse_integer(value);
    if (id <= 0) {
      return "ERR client-id should be greater than 0";
    }
    filter.ids.insert(static_cast<std::uint64_t>(*id));
  } else if (is_keyword(name, "type")) {
    if (is_keyword(value, "normal") || is_keyword(value, "pubsub")) {
      filter.type = is_keyword(value, "normal") ? ClientType::kNormal : ClientType::kPubSub;
    } else if (is_keyword(value, "master")) {
      filter.type = ClientType::kPrimary;
    } else if (is_keyword(value, "replica") || is_keyword(value, "slave")) {
      filter.type = ClientType::kReplication;
    } else {
      return fmt::format("ERR Unknown client type '{}'", excerpt(value));
    }
  } else if (is_keyword(name, "addr")) {
    filter.address = value;
  } else if (is_keyword(name, "laddr")) {
    filter.local_address = value;
  } else if (is_keyword(name, "user")) {
    return value == "default" ? "" : fmt::format("ERR No such user '{}'", excerpt(value));
  } else if (is_keyword(name, "skipme") && (is_keyword(value, "yes") || is_keyword(value, "no"))) {
    filter.skips_caller = is_keyword(value, "yes");
  } else {
    return std::string(kSyntaxError);
  }
  return {};
}

std::string flags_of(const Peer& peer, bool is_in_multi) {
  const std::pair<bool, char> flags[] = {
      {peer.is_replica.load(), 'S'},
      {peer.is_subscriber(), 'P'},
      {is_in_multi, 'x'},
      {peer.is_blocked.load(), 'b'},
      {peer.redirect.load() >= 0, 't'},
      {peer.has_broken_redirect.load(), 'R'},
      {peer.is_broadcast_to.load(), 'B'},
      {!peer.is_evictable.load(), 'e'},
  };
  std::string letters;
  for (const auto& [is_set, letter] : flags) {
    letters.append(is_set ? 1 : 0, letter);
  }
  return letters.empty() ? "N" : letters;
}

// Only the thread that has a job may look at its buffers, so these fields are for CLIENT INFO
// alone. Replies lie in one buffer, and so there is no list of them for `oll` to count.
std::string describe_buffers(const Call& call) {
  Job& job = call.job;
  std::size_t argument_bytes = 0;
  for (const std::string_view word : call.arguments) {
    argument_bytes += word.size();
  }
  const std::size_t message_bytes = job.handle->waiting_bytes();
  return fmt::format(" qbuf={} qbuf-free={} argv-mem={} obl={} oll=0 omem={} tot-mem={}",
                     job.input.size(), job.input.room().size(), argument_bytes, job.output.size(),
                     message_bytes, job.input.capacity() + job.output.capacity() + message_bytes);
}

// A Peer's statistics are stored only when its slice ends, so the caller's own are taken from
// `call`.
std::string describe(const Peer& peer, const Call& call, std::string_view buffers = {}) {
  const bool is_caller = &peer == &call.client.peer;
  const Instant now = std::chrono::steady_clock::now();
  const auto seconds_since = [&](Instant then) {
    return std::chrono::duration_cast<std::chrono::seconds>(now - then).count();
  };
  const Command* const command =
      is_caller ? find_command(call.arguments) : peer.last_command.load();
  const std::int64_t queued = is_caller ? -1 : peer.queued_commands.load();
  const ConnectionIdentity& identity = peer.handle->identity();
  return fmt::format(
      "id={} addr={} laddr={} name={} age={} idle={} flags={} db={} sub={} psub={} ssub={} "
      "multi={} multi-mem={}{} cmd={} user=default redir={} resp={} lib-name={} lib-ver={}\n",
      identity.id, identity.peer_address, identity.local_address, peer.name,
      seconds_since(peer.opened_at), is_caller ? 0 : seconds_since(peer.active_at.load()),
      flags_of(peer, queued >= 0), is_caller ? call.client.database() : peer.database.load(),
      peer.channels.load(), peer.patterns.load(), peer.shard_channels.load(), queued,
      is_caller ? 0 : peer.queued_bytes.load(), buffers,
      command == nullptr ? "NULL" : command->name, peer.redirect.load(),
      static_cast<int>(peer.dialect.load()), peer.library_name, peer.library_version);
}

std::size_t kill(Call& call, const Filter& filter) {
  std::size_t killed = 0;
  call.port.peers.for_each([&](const Peer& peer) {
    const bool is_caller = &peer == &call.client.peer;
    if (!filter.admits(peer) || (is_caller && filter.skips_caller)) {
      return;
    }
    ++killed;
    if (is_caller) {
      call.job.is_last_output = true;
    } else {
      peer.handle->close();
    }
  });
  return killed;
}

}  // namespace

void run_client_info(Call& call) {
  call.reply.text(describe(call.client.peer, call, describe_buffers(call)));
}

void run_client_list(Call& call) {
  const Arguments words = call.arguments.subspan(2);
  const bool is_by_type = words.size() == 2 && is_keyword(words[0], "type");
  const bool is_by_id = words.size() >= 2 && is_keyword(words[0], "id");
  std::string error(words.empty() || is_by_type || is_by_id ? "" : kSyntaxError);
  Filter filter;
  for (std::size_t i = 1; i < words.size() && error.empty(); ++i) {
    error = add_condition(filter, words[0], words[i]);
  }
  if (!error.empty()) {
    call.reply.error(error);
    return;
  }

  std::string lines;
  call.port.peers.for_each([&](const Peer& peer) {
    if (filter.admits(peer)) {
      lines += describe(peer, call);
    }
  });
  call.reply.text(lines);
}

void run_client_kill(Call& call) {
  const Arguments words = call.arguments.subspan(2);
  Filter filter;
  if (words.size() == 1) {
    filter.address = words[0];
    filter.skips_caller = false;
    kill(call, filter) > 0 ? call.reply.ok() : call.reply.error("ERR No such client");
    return;
  }

  std::string error(words.size() % 2 == 0 ? "" : kSyntaxError);
  for (std::size_t i = 0; i < words.size() && error.empty(); i += 2) {
    error = add_condition(filter, words[i], words[i + 1]);
  }
  error.empty() ? call.reply.count(kill(call, filter)) : call.reply.error(error);
}

}  // namespace floe::resp
