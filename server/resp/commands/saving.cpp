// Checkpoints, under Redis's names.
#include "floe/common/printable.h"
#include "floe/server/disk/data_directory.h"
#include "floe/server/resp/client.h"
#include "floe/server/resp/commands/handlers.h"

namespace floe::resp {
namespace {

struct SaveJob final : Job {
  std::optional<disk::Persistence::Ticket> checkpoint;
};

}  // namespace

DataDirectory* data_directory_or_error(Call& call) {
  if (call.shared.data == nullptr) {
    call.reply.error(std::string("ERR ").append(kNoDataDirectory));
  }
  return call.shared.data;
}

void run_save(Call& call) {
  DataDirectory* const data = data_directory_or_error(call);
  if (data == nullptr) {
    return;
  }
  if (!call.client.job) {
    call.client.job = std::make_unique<SaveJob>();
  }
  auto& job = static_cast<SaveJob&>(*call.client.job);
  const auto result = data->take_checkpoint(job.checkpoint, *call.exchange.outlet);
  if (!result) {
    call.is_parked = true;
  } else if (*result) {
    call.reply.ok();
  } else {
    call.reply.error("ERR " + printable(result->error().message));
  }
}

void run_bgsave(Call& call) {
  const Arguments words = call.arguments;
  if (words.size() > 2 || (words.size() == 2 && !is_keyword(words[1], "schedule"))) {
    call.reply.error(kSyntaxError);
  } else if (DataDirectory* const data = data_directory_or_error(call)) {
    data->persistence().request_checkpoint();
    call.reply.status("Background saving started");
  }
}

void run_lastsave(Call& call) {
  if (DataDirectory* const data = data_directory_or_error(call)) {
    call.reply.integer(data->persistence().stats().last_checkpoint_ms / 1000);
  }
}

}  // namespace floe::resp
