#pragma once

#include <cstddef>

namespace floe {

class Password;
class Telemetry;

namespace native {

// What all of the protocol's connections share.
struct Settings {
  const Password* password = nullptr;  // Null if there is none.
  const Telemetry* telemetry = nullptr;
  std::size_t max_value_bytes = 0;
};

}  // namespace native
}  // namespace floe
