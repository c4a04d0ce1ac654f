#include "floe/tools/shared/interrupt.h"

#include <atomic>

namespace floe::tool {
namespace {

std::atomic<bool> interrupt_seen{false};

}  // namespace

InterruptScope::InterruptScope() {
  interrupt_seen = false;
  ::sigaction(SIGINT, nullptr, &previous_);
  if (previous_.sa_handler == SIG_IGN) {
    return;  // A shell makes background jobs ignore SIGINT, and that must stay so.
  }
  struct sigaction action{};
  action.sa_handler = [](int) { interrupt_seen = true; };
  action.sa_flags = static_cast<int>(SA_RESETHAND);
  ::sigaction(SIGINT, &action, nullptr);
}

InterruptScope::~InterruptScope() {
  ::sigaction(SIGINT, &previous_, nullptr);
}

bool InterruptScope::interrupted() const {
  return interrupt_seen;
}

}  // namespace floe::tool
