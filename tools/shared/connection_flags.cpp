#include "floe/tools/shared/connection_flags.h"

#include <algorithm>
#include <limits>

#include "floe/common/text_file.h"

namespace floe::tool {
namespace {

constexpr std::uint64_t kMaxSizeLimit = std::uint64_t{2} << 30;

std::optional<client::TlsOptions> read_tls_flags(const Arguments& arguments) {
  const bool wanted = std::ranges::any_of(kConnectionFlags, [&](const OptionSpec& flag) {
    return flag.name.starts_with("--tls") && arguments.has(flag.name);
  });
  if (!wanted) {
    return std::nullopt;
  }
  return client::TlsOptions{.ca_file = arguments.text("--tls-ca").value_or(""),
                            .certificate_file = arguments.text("--tls-cert").value_or(""),
                            .key_file = arguments.text("--tls-key").value_or(""),
                            .server_name = arguments.text("--tls-server-name").value_or("")};
}

}  // namespace

Result<client::Options> read_connection_flags(Arguments& arguments) {
  // An unset variable in --tls-ca "$CA" must not quietly mean the system's authorities.
  for (const OptionSpec& flag : kConnectionFlags) {
    if (!flag.value_name.empty() && arguments.text(flag.name) == "") {
      return Error{std::string(flag.name) + " is empty"};
    }
  }
  client::Options options;
  options.host = arguments.text("--host").value_or(options.host);
  options.port =
      static_cast<std::uint16_t>(arguments.number("--port", 1, 65'535).value_or(options.port));
  options.database = static_cast<std::uint32_t>(
      arguments.number("--db", 0, std::numeric_limits<std::uint32_t>::max()).value_or(0));
  options.tls = read_tls_flags(arguments);
  options.connect_timeout =
      arguments.duration("--connect-timeout").value_or(options.connect_timeout);
  options.request_timeout = arguments.duration("--timeout").value_or(options.request_timeout);
  options.max_reply_bytes =
      arguments.size("--max-size", 1'024, kMaxSizeLimit).value_or(options.max_reply_bytes);
  if (arguments.failure()) {
    return *arguments.failure();
  }
  if (std::ranges::count(options.host, ':') == 1) {
    return Error{"--host takes no port; give that with --port"};
  }
  if (const std::optional<std::string> path = arguments.text("--password-file")) {
    Result<std::string> password = read_password_file(*path);
    if (!password) {
      return password.error();
    }
    options.password = std::move(*password);
  }
  return options;
}

}  // namespace floe::tool
