// One thread's Lua state, and the scripts that it has compiled.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "floe/server/services/scripting/host.h"
#include "floe/server/services/scripting/script.h"

namespace floe::scripting {

struct Invocation {
  const Script& script;
  std::span<const std::string_view> keys;
  std::span<const std::string_view> arguments;
  bool replies_in_resp3 = false;
};

enum class Ending : std::uint8_t {
  kReplied,      // The reply may be an error, as when the script raised one.
  kNotCompiled,  // The reply is the compiler's error.
  kStopped,      // By its host.
  kOutOfMemory,
};

class Engine {
 public:
  // When the compiled scripts pass this, all are dropped, to be compiled again on demand.
  static constexpr std::size_t kMaxCompiledBytes = std::size_t{8} * 1024 * 1024;

  // One run may take `max_memory_bytes` for its Lua values and its reply together.
  explicit Engine(std::size_t max_memory_bytes);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine();

  // Appends the script's reply, in RESP, to `reply`. After kStopped or kOutOfMemory it has appended
  // nothing.
  Ending run(const Invocation& invocation, Host& host, std::string& reply);

  // Only compiles it, and appends nothing unless the ending is kNotCompiled.
  Ending compile(const Script& script, Host& host, std::string& reply);

  // What its Lua state holds between runs.
  std::size_t memory_bytes() const;

 private:
  class State;

  const std::size_t max_memory_bytes_;
  std::unique_ptr<State> state_;  // Null until the first script.
};

}  // namespace floe::scripting
