// Lets a long command stop cleanly when the user presses Ctrl-C.
#pragma once

#include <csignal>

namespace floe::tool {

// While an InterruptScope exists, Ctrl-C only sets a flag for the running command to check. A
// second Ctrl-C ends the process.
class InterruptScope {
 public:
  InterruptScope();
  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;
  ~InterruptScope();

  bool interrupted() const;

 private:
  struct sigaction previous_{};
};

}  // namespace floe::tool
