// Converts between the library's public types and those of the transport layer below it.
#pragma once

#include "floe/client/error.h"
#include "floe/client/options.h"
#include "floe/transport/connector.h"

namespace floe::client {

Error to_client_error(const transport::Error& error);

transport::Target target_of(const Endpoint& server, const std::optional<TlsOptions>& tls);

// Blocks until TCP and TLS are set up. It sends no password.
Result<transport::Stream> open_stream(const Endpoint& server, const std::optional<TlsOptions>& tls,
                                      const transport::Deadline& deadline);

}  // namespace floe::client
