// Commands on the client's own connection.
#include <algorithm>

#include <fmt/core.h>

#include "floe/server/base/counters.h"
#include "floe/server/base/server_options.h"
#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/server/protocols/resp/dispatch.h"
#include "floe/server/services/telemetry/telemetry.h"

namespace floe::resp {
namespace {

constexpr std::size_t kMaxLabelBytes = 1024;

// Replies with an error if the login fails. Floe has one user, "default".
bool log_in(Call& call, std::string_view user, std::string_view attempt) {
  if (user == "default" && call.client.try_log_in(attempt)) {
    return true;
  }
  call.client.note_wrong_password(call.job, call.counters);
  call.reply.error("WRONGPASS invalid username-password pair or user is disabled.");
  return false;
}

// Replies with an error if CLIENT LIST could not show `text`.
bool set_label(Call& call, std::string& label, std::string_view text, std::string_view what) {
  if (text.size() > kMaxLabelBytes) {
    call.reply.error(fmt::format("ERR {} cannot be longer than {} bytes.", what, kMaxLabelBytes));
    return false;
  }
  if (std::ranges::any_of(text, [](char letter) { return letter < '!' || letter > '~'; })) {
    call.reply.error(
        fmt::format("ERR {} cannot contain spaces, newlines or special characters.", what));
    return false;
  }
  call.port.peers.edit(label, text);
  return true;
}

bool set_name(Call& call, std::string_view name) {
  return set_label(call, call.client.peer.name, name, "Client names");
}

// Replies with an error if it fails.
bool apply_hello_options(Call& call) {
  const Arguments arguments = call.arguments;
  Arguments credentials;
  std::optional<std::string_view> name;
  for (std::size_t i = 2; i < arguments.size(); ++i) {
    if (is_keyword(arguments[i], "auth") && i + 2 < arguments.size()) {
      credentials = arguments.subspan(i + 1, 2);
      i += 2;
    } else if (is_keyword(arguments[i], "setname") && i + 1 < arguments.size()) {
      name = arguments[++i];
    } else {
      call.reply.error(fmt::format("ERR Syntax error in HELLO option '{}'", excerpt(arguments[i])));
      return false;
    }
  }
  if (!credentials.empty() && !log_in(call, credentials[0], credentials[1])) {
    return false;
  }
  if (!call.client.is_authenticated()) {
    call.reply.error("NOAUTH send AUTH first, or HELLO <version> AUTH default <password>");
    return false;
  }
  return !name || set_name(call, *name);
}

void greet(Call& call) {
  Reply& reply = call.reply;
  reply.map(7);
  reply.bulk("server");
  reply.bulk("redis");
  reply.bulk("version");
  reply.bulk(kRedisVersion);
  reply.bulk("proto");
  reply.integer(static_cast<int>(reply.dialect()));
  reply.bulk("id");
  reply.count(call.client.peer.id());
  reply.bulk("mode");
  reply.bulk("standalone");
  reply.bulk("role");
  reply.bulk(call.batch.mode() == Mode::kReplica ? "replica" : "master");
  reply.bulk("modules");
  reply.array(0);
}

}  // namespace

void run_ping(Call& call) {
  if (call.arguments.size() > 2) {
    call.reply.error(wrong_arity("ping"));
  } else if (call.batch.mode() == Mode::kLoading) {
    call.reply.error(kLoadingError);
  } else if (call.port.telemetry.is_disk_out_of_order()) {
    // Sentinel treats a server that gives this error as down.
    call.reply.error(error_text(Status::kDiskFailed));
  } else if (call.client.is_listening_only()) {
    call.reply.array(2);
    call.reply.bulk("pong");
    call.reply.bulk(call.arguments.size() == 2 ? call.arguments[1] : "");
  } else if (call.arguments.size() == 2) {
    call.reply.bulk(call.arguments[1]);
  } else {
    call.reply.status("PONG");
  }
}

void run_ping_atomically(AtomicCall& call) {
  if (call.arguments.size() > 2) {
    call.reply.error(wrong_arity("ping"));
  } else {
    call.arguments.size() == 2 ? call.reply.bulk(call.arguments[1]) : call.reply.status("PONG");
  }
}

void run_echo(ServerCall& call) {
  call.reply.bulk(call.arguments[1]);
}

void run_hello(Call& call) {
  Dialect dialect = call.client.dialect();
  if (call.arguments.size() > 1) {
    const auto version = read_integer(call.arguments[1], call.reply,
                                      "ERR Protocol version is not an integer or out of range");
    if (!version) {
      return;
    }
    if (*version != 2 && *version != 3) {
      call.reply.error("NOPROTO unsupported protocol version");
      return;
    }
    dialect = static_cast<Dialect>(*version);
  }
  if (apply_hello_options(call)) {
    const bool changes = call.client.peer.dialect.exchange(dialect) != dialect;
    call.reply = Reply(call.job.output, dialect);
    greet(call);
    // Invalidations in the old dialect must not follow the reply.
    if (changes && call.client.cacher() != nullptr) {
      answer_after_messages(call);
    }
  }
}

void run_auth(Call& call) {
  const Arguments arguments = call.arguments;
  if (arguments.size() > 3) {
    call.reply.error(kSyntaxError);
  } else if (arguments.size() == 2 && !call.port.options.password) {
    // Clients look for this text, and go on without a password.
    call.reply.error(
        "ERR AUTH <password> called without any password configured for the default user. Are you "
        "sure your configuration is correct?");
  } else if (log_in(call, arguments.size() == 3 ? arguments[1] : "default", arguments.back())) {
    call.reply.ok();
  }
}

void run_quit(Call& call) {
  call.job.is_last_output = true;
  call.reply.ok();
}

void run_reset(Call& call) {
  call.client.reset(call.batch);
  call.reply.status("RESET");
  answer_after_messages(call);
}

void run_client_reply(Call& call) {
  const std::string_view mode = call.arguments[2];
  if (is_keyword(mode, "on")) {
    call.client.turn_replies_on();
    call.reply.ok();
  } else if (is_keyword(mode, "off")) {
    call.client.turn_replies_off();
  } else if (is_keyword(mode, "skip")) {
    call.client.skip_next_reply();
  } else {
    call.reply.error(kSyntaxError);
  }
}

void run_client_no_evict(Call& call) {
  const bool is_off = is_keyword(call.arguments[2], "off");
  if (is_off || is_keyword(call.arguments[2], "on")) {
    call.client.peer.is_evictable.store(is_off);
    call.reply.ok();
  } else {
    call.reply.error(kSyntaxError);
  }
}

void run_client_id(Call& call) {
  call.reply.count(call.client.peer.id());
}

void run_client_getname(Call& call) {
  const std::string& name = call.client.peer.name;
  name.empty() ? call.reply.null() : call.reply.bulk(name);
}

void run_client_setname(Call& call) {
  if (set_name(call, call.arguments[2])) {
    call.reply.ok();
  }
}

void run_client_setinfo(Call& call) {
  Peer& peer = call.client.peer;
  const std::string_view attribute = call.arguments[2];
  const bool is_name = is_keyword(attribute, "lib-name");
  if (!is_name && !is_keyword(attribute, "lib-ver")) {
    call.reply.error(fmt::format("ERR Unrecognized option '{}'", excerpt(attribute)));
  } else if (set_label(call, is_name ? peer.library_name : peer.library_version, call.arguments[3],
                       attribute)) {
    call.reply.ok();
  }
}

}  // namespace floe::resp
