#include "floe/transport/name_lookup.h"

namespace floe::transport {

floe::Result<AddressList, floe::Error> look_up(const std::string& host, std::uint16_t port) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  hints.ai_flags = AI_NUMERICSERV;
  addrinfo* found = nullptr;
  if (const int code = ::getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &found)) {
    return floe::Error{::gai_strerror(code)};
  }
  return AddressList(found, ::freeaddrinfo);
}

}  // namespace floe::transport
