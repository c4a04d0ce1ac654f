#include "floe/server/app/process/offline.h"

#include <filesystem>

#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/common/units.h"
#include "floe/server/services/replication/role_store.h"
#include "floe/storage/disk/salvage.h"

namespace floe {
namespace {

void print_findings(const disk::Recovered& recovered) {
  for (const disk::Fault& fault : recovered.faults) {
    fmt::print("fault: {}\n", printable(fault.text()));
  }
  for (const std::string& warning : recovered.warnings) {
    fmt::print("warning: {}\n", printable(warning));
  }
  fmt::print("Read {} intact records from a checkpoint of {} and a log of {}.\n", recovered.events,
             format_size(recovered.checkpoint_bytes), format_size(recovered.log_bytes));
}

}  // namespace

Result<Done> verify_data(const std::string& directory) {
  const auto source = disk::open_directory(directory, disk::Access::kRead);
  const Result<disk::Recovered> recovered = source ? disk::verify(**source) : source.error();
  if (!recovered) {
    return recovered.error();
  }
  if (recovered->faults.empty() && !recovered->has_manifest && recovered->checkpoint_bytes == 0) {
    return Error{directory + " holds no Floe data"};
  }
  print_findings(*recovered);
  if (recovered->faults.empty()) {
    fmt::print("The data is sound.\n");
    return Done{};
  }
  return Error{recovered->faults.back().is_newer_format
                   ? "the data needs a newer release of Floe"
                   : "the data is damaged; --salvage-to NEW_DIR keeps what is intact"};
}

Result<Done> salvage_data(const std::string& directory, const std::string& target,
                          bool skips_damage) {
  const auto source = disk::open_directory(directory, disk::Access::kRead);
  if (!source) {
    return source.error();
  }
  if (std::error_code ignored; std::filesystem::equivalent(directory, target, ignored)) {
    return Error{"--salvage-to needs a directory other than the data-dir"};
  }
  const auto opened = disk::open_directory(target, disk::Access::kWrite);
  const disk::OnFault policy = skips_damage ? disk::OnFault::kKeepAll : disk::OnFault::kKeepPrefix;
  const Result<disk::Salvaged> salvaged =
      opened ? disk::salvage(**source, policy, **opened,
                             replication::RoleStore::says_replica(directory))
             : opened.error();
  if (!salvaged) {
    return salvaged.error();
  }
  print_findings(salvaged->source);
  if (!salvaged->source.faults.empty() && !skips_damage) {
    fmt::print("The log was read only up to its first fault, if any; --skip-damage reads on.\n");
  }
  fmt::print("Wrote {} keys to {}.\n", salvaged->keys, printable(target));
  return Done{};
}

}  // namespace floe
