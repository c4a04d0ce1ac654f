#include "floe/tests/concurrency/scheduler/fiber.h"

#include <vector>

#include <boost/context/protected_fixedsize_stack.hpp>

#ifdef FLOE_ADDRESS_SANITIZER
#include <sanitizer/common_interface_defs.h>
#endif

namespace floe::testing {
namespace {

constexpr std::size_t kStackBytes = std::size_t{1024} * 1024;

}  // namespace

#ifdef FLOE_ADDRESS_SANITIZER
void Fiber::begin_switch(void** fake_frames, Stack to) {
  __sanitizer_start_switch_fiber(fake_frames, to.bottom, to.bytes);
}

void Fiber::end_switch(void* fake_frames, Stack& from) {
  __sanitizer_finish_switch_fiber(fake_frames, &from.bottom, &from.bytes);
}
#else
void Fiber::begin_switch(void** /*fake_frames*/, Stack /*to*/) {}
void Fiber::end_switch(void* /*fake_frames*/, Stack& /*from*/) {}
#endif

Fiber& Fiber::nth(std::size_t index) {
  static auto* const fibers = new std::vector<Fiber*>;
  while (fibers->size() <= index) {
    fibers->push_back(new Fiber);
  }
  return *(*fibers)[index];
}

Fiber::Fiber() {
  namespace context = boost::context;
  context::protected_fixedsize_stack allocator(kStackBytes);
  const context::stack_context stack = allocator.allocate();
  stack_ = {static_cast<char*>(stack.sp) - stack.size, stack.size};

  const auto serve = [this](context::fiber&& caller) -> context::fiber {
    caller_ = std::move(caller);
    end_switch(nullptr, callers_stack_);
    while (true) {
      job_();
      job_ = nullptr;
      suspend();
    }
  };
  self_ = {std::allocator_arg, context::preallocated(stack.sp, stack.size, stack), allocator,
           serve};
}

void Fiber::resume() {
  void* fake_frames = nullptr;
  begin_switch(&fake_frames, stack_);
  self_ = std::move(self_).resume();
  end_switch(fake_frames, stack_);
}

void Fiber::suspend() {
  void* fake_frames = nullptr;
  begin_switch(&fake_frames, callers_stack_);
  caller_ = std::move(caller_).resume();
  end_switch(fake_frames, callers_stack_);
}

}  // namespace floe::testing
