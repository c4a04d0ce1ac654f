#pragma once

#include <memory>

#include "floe/client/net/stream.h"
#include "floe/client/options.h"

namespace floe::client {

class TlsContext;

// Opens streams to one server, having loaded the certificates once. It sends no password.
class Connector {
 public:
  static Result<Connector> create(const Options& options);

  // Blocks until TCP and TLS are set up.
  Result<Stream> connect(const Deadline& deadline) const;

 private:
  explicit Connector(Options options) : options_(std::move(options)) {}

  Options options_;
  std::shared_ptr<const TlsContext> tls_;
};

}  // namespace floe::client
