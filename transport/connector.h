// Opens streams to one server, and loads the TLS certificates only once for all of them. It sends
// no password.
#pragma once

#include <memory>

#include "floe/transport/stream.h"
#include "floe/transport/target.h"

namespace floe::transport {

class TlsContext;

class Connector {
 public:
  static Result<Connector> create(const Target& target);

  // Blocks until TCP and TLS are set up.
  Result<Stream> connect(const Deadline& deadline) const;

 private:
  explicit Connector(Target target) : target_(std::move(target)) {}

  Target target_;
  std::shared_ptr<const TlsContext> tls_;
};

}  // namespace floe::transport
