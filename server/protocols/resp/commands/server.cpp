// Small commands on the server as a whole.
#include <chrono>

#include "floe/server/base/log.h"
#include "floe/server/base/server_options.h"
#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/commands/handlers.h"

namespace floe::resp {
namespace {

struct PurgeProgress final : Continuation {
  explicit PurgeProgress(std::uint64_t asked) : ticket(asked) {}

  const std::uint64_t ticket;
};

}  // namespace

void run_time(ServerCall& call) {
  const auto now = std::chrono::duration_cast<std::chrono::microseconds>(
      std::chrono::system_clock::now().time_since_epoch());
  call.reply.array(2);
  call.reply.bulk(std::to_string(now.count() / std::micro::den));
  call.reply.bulk(std::to_string(now.count() % std::micro::den));
}

void run_memory_purge(Call& call) {
  Keyspace& keyspace = call.port.keyspace;
  if (!call.client.continuation) {
    call.client.continuation = std::make_unique<PurgeProgress>(keyspace.request_purge());
  }
  if (keyspace.has_purged(static_cast<PurgeProgress&>(*call.client.continuation).ticket)) {
    call.reply.ok();
  } else {
    call.step = Step::kDeferred;
  }
}

// A transaction cannot wait, so this only starts the purge.
void run_memory_purge_atomically(AtomicCall& call) {
  call.port.keyspace.request_purge();
  call.reply.ok();
}

// A successful SHUTDOWN sends no reply.
void run_shutdown(Call& call) {
  for (const std::string_view word : call.arguments.subspan(1)) {
    // With a data directory, every stop saves everything.
    if (is_keyword(word, "save")) {
      if (data_directory_or_error(call.port, call.reply) == nullptr) {
        return;
      }
    } else if (!is_keyword(word, "nosave") && !is_keyword(word, "now") &&
               !is_keyword(word, "force")) {
      call.reply.error(is_keyword(word, "abort") ? "ERR No shutdown in progress." : kSyntaxError);
      return;
    }
  }
  if (!call.port.options.request_stop) {
    call.reply.error("ERR the program that runs this server does not let clients stop it");
    return;
  }
  log(LogLevel::kInfo, "SHUTDOWN from " + call.job.handle->identity().peer_address);
  call.job.is_last_output = true;
  call.port.options.request_stop();
}

}  // namespace floe::resp
