#include "floe/client/transport.h"

namespace floe::client {
namespace {

ErrorCode to_client_code(transport::ErrorCode code) {
  switch (code) {
    case transport::ErrorCode::kBadOptions:
      return ErrorCode::kBadOptions;
    case transport::ErrorCode::kCannotConnect:
      return ErrorCode::kCannotConnect;
    case transport::ErrorCode::kTlsFailed:
      return ErrorCode::kTlsFailed;
    case transport::ErrorCode::kTimedOut:
      return ErrorCode::kTimedOut;
    case transport::ErrorCode::kDisconnected:
      return ErrorCode::kDisconnected;
    case transport::ErrorCode::kBadReply:
      return ErrorCode::kBadReply;
    case transport::ErrorCode::kRefused:
      break;
  }
  return ErrorCode::kRefused;
}

}  // namespace

Error to_client_error(const transport::Error& error) {
  return {to_client_code(error.code), error.message};
}

transport::Target target_of(const Endpoint& server, const std::optional<TlsOptions>& tls) {
  transport::Target target{.host = server.host, .port = server.port};
  if (tls) {
    target.tls = {tls->ca_file, tls->certificate_file, tls->key_file, tls->server_name};
  }
  return target;
}

Result<transport::Stream> open_stream(const Endpoint& server, const std::optional<TlsOptions>& tls,
                                      const transport::Deadline& deadline) {
  const auto connector = transport::Connector::create(target_of(server, tls));
  auto stream = connector ? connector->connect(deadline) : connector.error();
  if (!stream) {
    return to_client_error(stream.error());
  }
  return *std::move(stream);
}

}  // namespace floe::client
