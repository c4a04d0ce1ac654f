// A running Floe: its keyspace, listeners, I/O threads and workers. It leaves the process's
// signals, limits and allocator alone, so a test can start several.
#pragma once

#include <memory>
#include <optional>

#include "floe/common/function_ref.h"
#include "floe/common/result.h"
#include "floe/server/base/server_options.h"

namespace floe {

class Server {
 public:
  // Returns once the server listens.
  static Result<std::unique_ptr<Server>> start(ServerOptions options);

  // With a data directory, call this next: until it has succeeded, data commands are refused. It
  // polls `is_cancelled`, and fails soon after that returns true.
  Result<Done> load(FunctionRef<bool()> is_cancelled);

  // Stops, then frees the keyspace.
  ~Server();

  // These addresses have the ports that were really bound.
  const Address& address() const;
  const std::optional<Address>& metrics_address() const;
  const std::optional<Address>& resp_address() const;

  // Reads the TLS files again, if there are any. Open connections are not affected.
  Result<Done> reload_certificates();

  // First holds writes until any replicas have them all, for the shutdown-timeout at most. Then
  // stops accepting, answers what has arrived, and closes every connection. A client that does not
  // read its replies gets half a second. Fails if not every write could be made durable.
  Result<Done> stop();

 private:
  class Parts;

  explicit Server(std::unique_ptr<Parts> parts);

  std::unique_ptr<Parts> parts_;
};

}  // namespace floe
