#pragma once

#include <cstddef>
#include <functional>

#include <boost/context/fiber.hpp>

namespace floe::testing {

// A stack that runs one job after another, and tells AddressSanitizer of each switch.
class Fiber {
 public:
  // Fibers are reused and never destroyed, since mapping a stack costs more than a schedule.
  static Fiber& nth(std::size_t index);

  // The fiber's last job must have ended.
  void assign(std::function<void()> job) { job_ = std::move(job); }

  // From outside: runs the job until it suspends or ends.
  void resume();

  // From inside.
  void suspend();

 private:
  struct Stack {
    const void* bottom = nullptr;
    std::size_t bytes = 0;
  };

  Fiber();

  static void begin_switch(void** fake_frames, Stack to);
  static void end_switch(void* fake_frames, Stack& from);

  std::function<void()> job_;
  Stack stack_;
  Stack callers_stack_;
  boost::context::fiber self_;
  boost::context::fiber caller_;
};

}  // namespace floe::testing
