#include "floe/client/net/connector.h"

#include "floe/client/net/tls.h"

namespace floe::client {

Result<Connector> Connector::create(const Options& options) {
  Connector connector(options);
  if (options.tls) {
    Result<TlsContext> context = TlsContext::load(*options.tls);
    if (!context) {
      return context.error();
    }
    connector.tls_ = std::make_shared<TlsContext>(std::move(*context));
  }
  return connector;
}

Result<Stream> Connector::connect(const Deadline& deadline) const {
  Result<Socket> connected = Socket::connect(options_.host, options_.port, deadline);
  if (!connected) {
    return connected.error();
  }
  auto socket = std::make_unique<Socket>(std::move(*connected));
  if (!tls_) {
    return Stream(std::move(socket), nullptr);
  }
  auto session = std::make_unique<TlsSession>(*socket);
  const std::string& name = options_.tls->server_name;
  const Result<Done> secured =
      session->handshake(*tls_, name.empty() ? options_.host : name, deadline);
  if (!secured) {
    return secured.error();
  }
  return Stream(std::move(socket), std::move(session));
}

}  // namespace floe::client
