// SAVE, BGSAVE and LASTSAVE, which work on Floe's checkpoints.
#include "floe/common/printable.h"
#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/server/services/durability/data_directory.h"

namespace floe::resp {
namespace {

struct SaveProgress final : Continuation {
  std::optional<disk::Persistence::Ticket> checkpoint;
};

}  // namespace

DataDirectory* data_directory_or_error(const PortState& port, Reply& reply) {
  if (port.data == nullptr) {
    reply.error(std::string("ERR ").append(kNoDataDirectory));
  }
  return port.data;
}

void run_save(Call& call) {
  DataDirectory* const data = data_directory_or_error(call.port, call.reply);
  if (data == nullptr) {
    return;
  }
  if (!call.client.continuation) {
    call.client.continuation = std::make_unique<SaveProgress>();
  }
  auto& continuation = static_cast<SaveProgress&>(*call.client.continuation);
  const auto saved = data->take_checkpoint(continuation.checkpoint, *call.job.handle);
  if (saved.is_parked()) {
    call.step = Step::kParked;
  } else if (saved.result()) {
    call.reply.ok();
  } else {
    call.reply.error("ERR " + printable(saved.result().error().message));
  }
}

void run_bgsave(Call& call) {
  const Arguments words = call.arguments;
  if (words.size() > 2 || (words.size() == 2 && !is_keyword(words[1], "schedule"))) {
    call.reply.error(kSyntaxError);
  } else if (DataDirectory* const data = data_directory_or_error(call.port, call.reply)) {
    data->persistence().request_checkpoint();
    call.reply.status("Background saving started");
  }
}

void run_lastsave(ServerCall& call) {
  if (DataDirectory* const data = data_directory_or_error(call.port, call.reply)) {
    call.reply.integer(data->persistence().stats().last_checkpoint_ms / 1000);
  }
}

}  // namespace floe::resp
