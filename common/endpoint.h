#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "floe/common/result.h"

namespace floe {

// A host's name or address, and a port. A parsed host holds only what is safe to print.
struct Endpoint {
  // As in "db1:6379" or "[::1]:6379".
  static Result<Endpoint> parse(std::string_view text);
  static Result<Endpoint> parse(std::string_view host, std::string_view port);

  std::string text() const;

  bool operator==(const Endpoint&) const = default;

  std::string host;
  std::uint16_t port = 0;
};

}  // namespace floe
