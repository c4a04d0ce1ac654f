// What one thread needs to run scripts.
#pragma once

#include <vector>

#include "floe/server/protocols/resp/port_state.h"
#include "floe/server/services/scripting/engine.h"

namespace floe::resp {

struct Desk {
  Desk(const PortState& port, scripting::Engine& own_engine)
      : engine(own_engine), finder(port.scripts) {}

  scripting::Engine& engine;
  scripting::ScriptFinder finder;
  std::vector<char> room = std::vector<char>(4096);  // For the reply of one command.
};

}  // namespace floe::resp
