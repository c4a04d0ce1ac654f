#include "floe/client/sentinel.h"

#include "floe/client/resp_query.h"
#include "floe/common/printable.h"

namespace floe::client {
namespace {

Result<Endpoint> native_address(const Options& options, const Endpoint& primary) {
  const auto answer = ask(options, primary, options.password, {"INFO", "server", "replication"});
  if (!answer) {
    return answer.error();
  }
  const std::string_view info = answer->empty() ? std::string_view() : answer->front();
  const auto address = Endpoint::parse(primary.host, info_field(info, "floe_port"));
  if (!address) {
    return Error{ErrorCode::kBadReply, primary.text() + " is not a Floe server"};
  }
  if (info_field(info, "role") != "master") {
    return Error{ErrorCode::kCannotConnect, primary.text() + " is not a primary now"};
  }
  return *address;
}

Result<Endpoint> find_through(const Options& options, const Endpoint& sentinel) {
  const Result<Endpoint> primary = ask_for_primary(options, sentinel);
  return primary ? native_address(options, *primary) : primary;
}

}  // namespace

Result<Endpoint> find_primary(const Options& options) {
  Error error{ErrorCode::kBadOptions, "no Sentinel is given"};
  if (!options.sentinel) {
    return error;
  }
  for (const Endpoint& sentinel : options.sentinel->addresses) {
    Result<Endpoint> primary = find_through(options, sentinel);
    if (primary) {
      return primary;
    }
    // Prefer to report a temporary error, since the caller may then try again.
    if (!error.may_pass()) {
      error = primary.error();
    }
  }
  return error;
}

}  // namespace floe::client
