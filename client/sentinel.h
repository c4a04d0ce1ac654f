#pragma once

#include "floe/client/error.h"
#include "floe/client/options.h"

namespace floe::client {

// The native address of the primary that `options.sentinel` names. Client::connect calls it.
//
// It asks each Sentinel in turn for the primary's Redis port, and then asks there for the native
// port. A server that is not a primary by its own account is passed over. Each exchange has the
// connect time-out.
Result<Endpoint> find_primary(const Options& options);

}  // namespace floe::client
