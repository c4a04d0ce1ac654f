#include "floe/server/services/replication/link.h"

#include <arpa/inet.h>

#include <array>
#include <climits>

#include "floe/common/printable.h"
#include "floe/proto/framing.h"
#include "floe/transport/connector.h"
#include "floe/transport/resp.h"
#include "floe/transport/tls_setup.h"
#include "floe/v1/floe.pb.h"

namespace floe::replication {
namespace {

// To the native port this is a ping with id 10. To a Redis port it is a line that names no command.
constexpr std::string_view kProbe("\x04\x12\x00\x08\n", 5);

// Protobuf's own limit.
constexpr std::size_t kMaxMessageBytes = INT_MAX;

bool is_ip_address(const std::string& host) {
  in6_addr parsed{};
  return ::inet_pton(AF_INET, host.c_str(), &parsed) == 1 ||
         ::inet_pton(AF_INET6, host.c_str(), &parsed) == 1;
}

// Sentinel names a new primary by its IP address, which the primary's certificate may not list.
// That certificate is then also accepted for any name in this server's own certificate, or for the
// name of the configured primary.
std::vector<std::string> acceptable_names(const Endpoint& primary, const Options& options) {
  if (!options.primary_tls_names.empty()) {
    return options.primary_tls_names;
  }
  std::vector<std::string> names{primary.host};
  if (options.primary_tls && is_ip_address(primary.host)) {
    const std::vector<std::string> own = transport::names_in_certificate(options.tls_certificate);
    names.insert(names.end(), own.begin(), own.end());
    if (options.role && !is_ip_address(options.role->host)) {
      names.push_back(options.role->host);
    }
  }
  return names;
}

transport::Result<transport::Stream> connect_by_any_name(const Endpoint& primary,
                                                         const Options& options, int interrupt) {
  transport::Target target{.host = primary.host, .port = primary.port, .tls = options.primary_tls};
  std::optional<transport::Error> first_failure;
  for (const std::string& name : acceptable_names(primary, options)) {
    if (target.tls) {
      target.tls->server_name = name;
    }
    const auto connector = transport::Connector::create(target);
    auto stream = connector
                      ? connector->connect(transport::Deadline(Link::kLongestSilence, interrupt))
                      : connector.error();
    if (stream || stream.error().code != transport::ErrorCode::kTlsFailed) {
      return stream;
    }
    first_failure = first_failure.value_or(stream.error());
  }
  return *first_failure;
}

}  // namespace

Result<Link> Link::open(const Endpoint& primary, const Options& options, int interrupt) {
  auto stream = connect_by_any_name(primary, options, interrupt);
  if (!stream) {
    return Error{stream.error().message};
  }
  Link link(*std::move(stream), interrupt);
  Result<Done> ready = link.probe();
  if (ready && options.primary_password) {
    ready = link.authenticate(*options.primary_password);
  }
  if (!ready) {
    return ready.error();
  }
  return link;
}

Result<Done> Link::await_input() {
  if (const auto grown = stream_.await_input(patience()); !grown) {
    return Error{grown.error().message};
  }
  return Done{};
}

Result<Done> Link::probe() {
  stream_.output().append(kProbe);
  while (true) {
    if (Result<Done> grown = await_input(); !grown) {
      return grown;
    }
    const std::string_view bytes = stream_.input().bytes();
    if (bytes.size() < 2) {
      continue;
    }
    // A native frame's length byte may look like a minus sign, but no tag of a Response looks like
    // a capital letter.
    speaks_resp_ = bytes[0] == '-' && bytes[1] >= 'A' && bytes[1] <= 'Z';
    if (!speaks_resp_) {
      v1::Response ignored;
      return receive_natively(ignored);
    }
    const transport::RespReply reply = transport::parse_resp_reply(bytes, 0);
    if (reply.kind != transport::RespReply::Kind::kIncomplete) {
      stream_.input().consume(bytes.size());
      return Done{};
    }
  }
}

Result<Done> Link::authenticate(const std::string& password) {
  if (!speaks_resp_) {
    v1::Request request;
    v1::Response response;
    request.mutable_auth()->set_password(password);
    return call_natively(request, response);
  }
  // If the user is named, a server without a password accepts any, as its native port does.
  const auto reply = transport::resp_call(stream_, {"AUTH", "default", password}, 0, patience());
  return reply ? Result<Done>(Done{}) : Error{reply.error().message};
}

Result<Done> Link::pull(const v1::ReplicateRequest& request, v1::ReplicateResponse& response) {
  stream_.release_large_buffers();
  if (!speaks_resp_) {
    v1::Request envelope;
    v1::Response answer;
    *envelope.mutable_replicate() = request;
    if (known_ < Known::kEveryField) {
      envelope.mutable_replicate()->clear_format_version();
    }
    if (known_ < Known::kWishes) {
      envelope.mutable_replicate()->clear_checkpoint_wish();
      envelope.mutable_replicate()->clear_can_take_over();
    }
    Result<Done> called = call_natively(envelope, answer);
    if (answer.error().code() == v1::ERROR_CODE_UNKNOWN_REQUEST && known_ != Known::kFirstFields) {
      known_ = known_ == Known::kEveryField ? Known::kWishes : Known::kFirstFields;
      return pull(request, response);
    }
    response.Swap(answer.mutable_replicate());
    return called;
  }
  const auto reply = transport::resp_call(stream_, {"FLOE.REPLICATE", request.SerializeAsString()},
                                          kMaxMessageBytes, patience());
  if (!reply) {
    return Error{reply.error().message};
  }
  if (reply->size() != 1 ||
      !response.ParseFromArray(reply->front().data(), static_cast<int>(reply->front().size()))) {
    return Error{stream_.peer() + " does not answer as Floe does"};
  }
  return Done{};
}

Result<Done> Link::call_natively(v1::Request& request, v1::Response& response) {
  request.set_id(1);
  const std::string payload = request.SerializeAsString();
  std::array<char, kMaxLengthPrefixBytes> prefix{};
  stream_.output().append({prefix.data(), write_length_prefix(payload.size(), prefix.data())});
  stream_.output().append(payload);
  Result<Done> received = receive_natively(response);
  if (received && response.has_error()) {
    return Error{stream_.peer() + " says: " + printable(response.error().message())};
  }
  return received;
}

Result<Done> Link::receive_natively(v1::Response& response) {
  Frame frame = read_frame(stream_.input().bytes(), kMaxMessageBytes);
  while (frame.state == Frame::State::kIncomplete) {
    if (Result<Done> grown = await_input(); !grown) {
      return grown;
    }
    frame = read_frame(stream_.input().bytes(), kMaxMessageBytes);
  }
  if (frame.state != Frame::State::kComplete ||
      !response.ParseFromArray(frame.payload.data(), static_cast<int>(frame.payload.size()))) {
    return Error{stream_.peer() + " does not answer as Floe does"};
  }
  stream_.input().consume(frame.size);
  return Done{};
}

}  // namespace floe::replication
