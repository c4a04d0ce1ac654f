#include "floe/transport/connector.h"

#include "floe/transport/tls.h"

namespace floe::transport {

Result<Connector> Connector::create(const Target& target) {
  Connector connector(target);
  if (target.tls) {
    Result<TlsContext> context = TlsContext::load(*target.tls);
    if (!context) {
      return context.error();
    }
    connector.tls_ = std::make_shared<TlsContext>(std::move(*context));
  }
  return connector;
}

Result<Stream> Connector::connect(const Deadline& deadline) const {
  Result<Socket> connected = Socket::connect(target_.host, target_.port, deadline);
  if (!connected) {
    return connected.error();
  }
  auto socket = std::make_unique<Socket>(std::move(*connected));
  if (!tls_) {
    return Stream(std::move(socket), nullptr);
  }
  auto session = std::make_unique<TlsSession>(*socket);
  const std::string& name = target_.tls->server_name;
  const Result<Done> secured =
      session->handshake(*tls_, name.empty() ? target_.host : name, deadline);
  if (!secured) {
    return secured.error();
  }
  return Stream(std::move(socket), std::move(session));
}

}  // namespace floe::transport
