// The command that runs a Lua script, and the values that a script returns.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "floe/client/commands.h"

namespace floe::client {

struct ScriptMapEntry;

// floe.proto says which Lua value gives which kind.
struct ScriptValue {
  struct Nil {};
  struct Status {
    std::string text;
  };
  // Only within an array or a map. By itself, an error fails the command with kScriptFailed.
  struct Failure {
    std::string text;
  };
  using Array = std::vector<ScriptValue>;
  using Map = std::vector<ScriptMapEntry>;

  // With an initializer, Clang would want ScriptMapEntry to be complete here.
  std::variant<Nil, std::int64_t, double, bool, std::string, Status, Failure, Array, Map> data;
};

struct ScriptMapEntry {
  ScriptValue key;
  ScriptValue value;
};

struct EvalResult {
  ScriptValue value{};
  Version version = 0;  // The one version of all its writes, or 0 if it made none.
};

// Runs a script atomically.
struct Eval {
  using Reply = EvalResult;
  std::string_view script;
  std::vector<std::string_view> keys{};
  std::vector<std::string_view> arguments{};
  bool read_only = false;
  bool by_sha1 = false;  // `script` is the SHA-1 of a script that the server has seen, in hex.
};

}  // namespace floe::client
