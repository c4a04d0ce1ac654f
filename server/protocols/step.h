// How far a command got when it ran, on any port.
#pragma once

#include <cstdint>

namespace floe {

// A request that is not answered stays at the front of its connection's input, and runs again.
enum class Step : std::uint8_t {
  kAnswered,
  kRefused,     // It is answered with an error.
  kNoRoom,      // The reply does not fit the output. Nothing changed; it runs again with room.
  kUnfinished,  // A long command has done a part of its work, and lets other requests run.
  kParked,      // It has handed out a ResumeToken, and runs again when the token is used.
  kDeferred,    // It cannot run yet, and has changed nothing. It is tried again shortly.
};

inline bool is_answer(Step step) {
  return step == Step::kAnswered || step == Step::kRefused;
}

}  // namespace floe
