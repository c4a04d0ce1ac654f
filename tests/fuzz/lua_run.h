// Runs a script for a fuzzer, within bounds of time and memory that repeat from run to run.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "floe/tests/fuzz/fuzz.h"
#include "floe/tests/server/scripting/mock_host.h"

namespace floe::fuzz {

// Nothing if the run was halted. One engine serves all inputs, as it serves all clients.
inline std::optional<std::string> lua_reply(std::string_view source,
                                            const std::vector<std::string_view>& arguments = {}) {
  using scripting::Ending;
  static scripting::Engine engine(std::size_t{2} * 1024 * 1024);
  scripting::MockHost host;
  host.patience = 200;
  scripting::Outcome outcome = run_source(engine, host, source, arguments);
  if (outcome.ending == Ending::kStopped || outcome.ending == Ending::kOutOfMemory) {
    check(outcome.reply.empty(), "a halted run has no reply");
    return std::nullopt;
  }
  return std::move(outcome.reply);
}

// Takes the input up to its next line break.
inline std::string_view take_line(std::string_view& input) {
  const std::string_view line = input.substr(0, input.find('\n'));
  input.remove_prefix(std::min(line.size() + 1, input.size()));
  return line;
}

}  // namespace floe::fuzz
