#include "floe/client/resp_query.h"

#include "floe/client/transport.h"
#include "floe/common/printable.h"
#include "floe/transport/resp.h"

namespace floe::client {
namespace {

constexpr std::size_t kMaxAnswerBytes = std::size_t{64} * 1024;

}  // namespace

Result<std::vector<std::string>> ask(const Options& options, const Endpoint& server,
                                     const std::optional<std::string>& password,
                                     std::initializer_list<std::string_view> question) {
  const transport::Deadline deadline(options.connect_timeout);
  Result<transport::Stream> stream = open_stream(server, options.tls, deadline);
  if (!stream) {
    return stream.error();
  }
  if (password) {
    const auto accepted = resp_call(*stream, {"AUTH", "default", *password}, 0, deadline);
    if (!accepted) {
      const Error error = to_client_error(accepted.error());
      return error.is_refusal() ? Error{ErrorCode::kWrongPassword, error.message} : error;
    }
  }
  const auto answer = resp_call(*stream, question, kMaxAnswerBytes, deadline);
  if (!answer) {
    return to_client_error(answer.error());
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

Result<Endpoint> ask_for_primary(const Options& options, const Endpoint& sentinel) {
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
  return *primary;
}

}  // namespace floe::client
