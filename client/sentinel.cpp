#include "floe/client/sentinel.h"

#include "floe/client/net/connector.h"
#include "floe/client/net/resp.h"
#include "floe/common/printable.h"

namespace floe::client {
namespace {

constexpr std::size_t kMaxAnswerBytes = std::size_t{64} * 1024;

// Asks one question on a connection of its own.
Result<std::vector<std::string>> ask(const Options& options, const Endpoint& server,
                                     const std::optional<std::string>& password,
                                     std::initializer_list<std::string_view> question) {
  const Deadline deadline(options.connect_timeout);
  const Result<Connector> connector =
      Connector::create({.host = server.host, .port = server.port, .tls = options.tls});
  Result<Stream> stream = connector ? connector->connect(deadline) : connector.error();
  if (!stream) {
    return stream.error();
  }
  if (password) {
    const auto accepted = resp_call(*stream, {"AUTH", "default", *password}, 0, deadline);
    if (!accepted) {
      const Error& error = accepted.error();
      return error.is_refusal() ? Error{ErrorCode::kWrongPassword, error.message} : error;
    }
  }
  const auto answer = resp_call(*stream, question, kMaxAnswerBytes, deadline);
  if (!answer) {
    return answer.error();
  }
  return std::vector<std::string>(answer->begin(), answer->end());
}

std::string_view info_field(std::string_view info, const std::string& name) {
  const std::string label = "\n" + name + ":";
  const std::size_t start = info.find(label);
  if (start == std::string_view::npos) {
    return {};
  }
  info.remove_prefix(start + label.size());
  return info.substr(0, info.find('\r'));
}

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
  const std::string& name = options.sentinel->name;
  const auto answer = ask(options, sentinel, options.sentinel->password,
                          {"SENTINEL", "GET-MASTER-ADDR-BY-NAME", name});
  if (!answer) {
    return answer.error();
  }
  if (answer->size() != 2) {
    return Error{ErrorCode::kBadOptions,
                 "the Sentinel at " + sentinel.text() + " knows no primary named " + quote(name)};
  }
  const auto primary = Endpoint::parse(answer->front(), answer->back());
  if (!primary) {
    return Error{ErrorCode::kBadReply,
                 sentinel.text() + " answers that " + primary.error().message};
  }
  return native_address(options, *primary);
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
    // One that may pass is the one to tell, since the caller may then try again.
    if (!error.may_pass()) {
      error = primary.error();
    }
  }
  return error;
}

}  // namespace floe::client
