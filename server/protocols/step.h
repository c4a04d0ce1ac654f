// The result of running a command once, on any port: answered, or the reason why it must run again.
#pragma once

#include <cstdint>

namespace floe {

// A request that is not answered stays at the front of its connection's input, and runs again.
enum class Step : std::uint8_t {
  kAnswered,
  kRefused,     // The request is answered with an error.
  kNoRoom,      // The reply does not fit the output. Nothing changed; it runs again with room.
  kUnfinished,  // A long command has done part of its work, and lets other requests run.
  kParked,      // The command has handed out a ResumeToken, and runs again when that is used.
  kDeferred,    // The command cannot run yet, and has changed nothing. It is retried shortly.
};

inline bool is_answer(Step step) {
  return step == Step::kAnswered || step == Step::kRefused;
}

}  // namespace floe
