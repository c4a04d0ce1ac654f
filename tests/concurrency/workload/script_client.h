// Runs a history's scripts as Lua over the Redis port, which tells no versions.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>

#include "floe/tests/concurrency/history/map_model.h"
#include "floe/transport/stream.h"

namespace floe::testing {

class ScriptClient {
 public:
  explicit ScriptClient(std::uint16_t port);

  // Replaces the call's commands with what it ran, and their results. That has no conditions on
  // versions and no new deadlines, and a get before each write.
  void run(MapCall& call);

 private:
  std::string ask(std::initializer_list<std::string_view> words);

  transport::Stream stream_;
  const std::string digest_;
};

}  // namespace floe::testing
