#include "floe/common/endpoint.h"

#include <charconv>

#include "floe/common/printable.h"

namespace floe {
namespace {

constexpr std::size_t kMaxHostBytes = 255;
constexpr std::string_view kHostLetters =
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_:%";

}  // namespace

Result<Endpoint> Endpoint::parse(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  const std::string_view host = text.substr(0, colon);
  const bool has_brackets = host.starts_with('[') && host.ends_with(']');
  if (colon == std::string_view::npos || (!has_brackets && host.find(':') != std::string::npos)) {
    return Error{quote(text) + " is not HOST:PORT, as in db1:6379 or [::1]:6379"};
  }
  return parse(has_brackets ? host.substr(1, host.size() - 2) : host, text.substr(colon + 1));
}

Result<Endpoint> Endpoint::parse(std::string_view host, std::string_view port) {
  if (host.empty() || host.size() > kMaxHostBytes ||
      host.find_first_not_of(kHostLetters) != std::string_view::npos) {
    return Error{quote(host) + " is not a host's name or address"};
  }
  Endpoint endpoint{.host = std::string(host)};
  const auto [end, failure] = std::from_chars(port.begin(), port.end(), endpoint.port);
  if (failure != std::errc() || end != port.end() || endpoint.port == 0) {
    return Error{quote(port) + " is not a port from 1 to 65535"};
  }
  return endpoint;
}

std::string Endpoint::text() const {
  const bool is_ipv6 = host.find(':') != std::string::npos;
  return (is_ipv6 ? "[" + host + "]" : host) + ":" + std::to_string(port);
}

}  // namespace floe
