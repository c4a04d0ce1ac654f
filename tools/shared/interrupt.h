#pragma once

#include <csignal>

namespace floe::tool {

// While one exists, Ctrl-C asks the work in hand to stop. A second Ctrl-C ends the process.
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
