// Finds the current primary through Redis Sentinel.
#pragma once

#include "floe/client/error.h"
#include "floe/client/options.h"

namespace floe::client {

// The native address of the primary that `options.sentinel` names. Client::connect calls it.
//
// It asks each Sentinel in turn for the primary's Redis port, and then asks there for the native
// port. A server that does not itself report being a primary is skipped. Each query has the connect
// time-out.
Result<Endpoint> find_primary(const Options& options);

}  // namespace floe::client
