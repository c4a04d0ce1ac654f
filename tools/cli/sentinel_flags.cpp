#include "floe/tools/cli/sentinel_flags.h"

#include "floe/common/text_file.h"

namespace floe::cli {

Result<Done> read_sentinel_flags(const tool::Arguments& arguments, client::Options& options) {
  const std::optional<std::string> list = arguments.text("--sentinel");
  const std::optional<std::string> password_file = arguments.text("--sentinel-password-file");
  if (!list) {
    const bool needs_it = password_file || arguments.has("--sentinel-name");
    return needs_it ? Result<Done>(Error{"--sentinel is missing"}) : Done{};
  }
  if (arguments.has("--host") || arguments.has("--port")) {
    return Error{"--sentinel takes the place of --host and --port"};
  }

  client::SentinelOptions& sentinel = options.sentinel.emplace();
  sentinel.name = arguments.text("--sentinel-name").value_or(sentinel.name);
  for (std::size_t start = 0; start <= list->size();) {
    const std::size_t end = std::min(list->find(',', start), list->size());
    const Result<Endpoint> address = Endpoint::parse(list->substr(start, end - start));
    if (!address) {
      return Error{"--sentinel: " + address.error().message};
    }
    sentinel.addresses.push_back(*address);
    start = end + 1;
  }
  if (password_file) {
    const Result<std::string> password = read_password_file(*password_file);
    if (!password) {
      return password.error();
    }
    sentinel.password = *password;
  }
  return Done{};
}

}  // namespace floe::cli
