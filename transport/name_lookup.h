// Turns a host name or an address in text into the addresses of TCP sockets.
#pragma once

#include <netdb.h>

#include <cstdint>
#include <memory>
#include <string>

#include "floe/common/result.h"

namespace floe::transport {

// A linked list that has at least one entry.
using AddressList = std::shared_ptr<const addrinfo>;

// Blocks for as long as the system's resolver takes. The error holds only the resolver's reason.
floe::Result<AddressList, floe::Error> look_up(const std::string& host, std::uint16_t port);

}  // namespace floe::transport
