#include <unistd.h>

#include <cstdio>
#include <string>
#include <vector>

#include "floe/common/printable.h"
#include "floe/server/app/config/invocation.h"
#include "floe/server/app/config/resolve.h"
#include "floe/server/app/process/health_check.h"
#include "floe/server/app/process/offline.h"
#include "floe/server/app/process/serve.h"
#include "floe/server/runtime/net/tls.h"

namespace floe {
namespace {

constexpr int kExitFailed = 1;
constexpr int kExitBadSettings = 2;

// Parts of a message may have been made printable before, so backslashes are not doubled again.
void complain(const std::string& message) {
  std::string line = printable(message);
  for (std::size_t at = 0; (at = line.find("\\\\", at)) != std::string::npos; ++at) {
    line.erase(at, 1);
  }
  std::fprintf(stderr, "floe-server: %s\n", line.c_str());
}

int exit_code(const Result<Done>& result, int if_failed) {
  if (result) {
    return 0;
  }
  flush_log();
  complain(result.error().message);
  return if_failed;
}

Environment read_environment() {
  Environment environment;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view text = *entry;
    if (const std::size_t equals = text.find('='); equals != std::string_view::npos) {
      environment.emplace(text.substr(0, equals), text.substr(equals + 1));
    }
  }
  return environment;
}

Result<Done> check_config(const ServerOptions& options, const std::vector<std::string>& warnings) {
  if (options.tls) {
    if (auto loaded = TlsContext(*options.tls).load(); !loaded) {
      return loaded;
    }
  }
  for (const std::string& warning : warnings) {
    complain("warning: " + warning);
  }
  std::printf("The settings are valid: address %s, %s\n", options.address.text().c_str(),
              describe(options).c_str());
  return Done{};
}

int run(const std::vector<std::string>& arguments) {
  Result<Invocation> invocation = read_invocation(arguments, read_environment());
  if (!invocation) {
    return exit_code(invocation.error(), kExitBadSettings);
  }
  if (invocation->action == Invocation::Action::kPrint) {
    std::fputs(invocation->text.c_str(), stdout);
    return 0;
  }
  const Config& config = invocation->config;
  if (invocation->action == Invocation::Action::kHealthCheck) {
    return exit_code(check_health(config), kExitFailed);
  }
  if (invocation->action == Invocation::Action::kVerifyData) {
    return exit_code(verify_data(config.data_dir), kExitFailed);
  }
  if (invocation->action == Invocation::Action::kSalvage) {
    return exit_code(
        salvage_data(config.data_dir, invocation->salvage_to, invocation->skips_damage),
        kExitFailed);
  }

  Result<ServerOptions> options = resolve(config, claim_resources(), invocation->warnings);
  if (!options) {
    return exit_code(options.error(), kExitBadSettings);
  }
  if (invocation->action == Invocation::Action::kCheckConfig) {
    return exit_code(check_config(*options, invocation->warnings), kExitBadSettings);
  }
  return exit_code(serve(config, *std::move(options), invocation->warnings), kExitFailed);
}

}  // namespace
}  // namespace floe

int main(int argc, char** argv) {
  return floe::run({argv + 1, argv + argc});
}
