#include "floe/server/services/scripting/budget.h"

#include <algorithm>
#include <cstdlib>
#include <limits>

#include "floe/server/services/scripting/context.h"

namespace floe::scripting {
namespace {

constexpr std::int64_t kStepsBetweenAsking = 1024;
constexpr std::size_t kAllocatedBytesBetweenAsking = std::size_t{64} * 1024;
constexpr std::size_t kBytesWorthOfAllocating = 128;

// The instructions between two hooks, and the bytes of strings that they may touch together.
constexpr std::size_t kMinInterval = 4;
constexpr std::size_t kMaxInterval = 256;
constexpr std::size_t kBytesInInterval = std::size_t{4} * 1024 * 1024;

// Lua makes a few short messages where it cannot catch a failure.
constexpr std::size_t kNeverRefusedBytes = 256;

// A halted run normally ends at its next instruction. One that goes on allocating is inside one of
// Lua's own long functions, such as string.format, which only a refusal can end.
constexpr std::size_t kGraceBytes = std::size_t{256} * 1024;

constexpr std::size_t kWorthCollectingBytes = std::size_t{16} * 1024;

void on_hook(lua_State* lua, lua_Debug* /*event*/) {
  budget_of(lua).enforce(lua);
}

}  // namespace

Budget::Budget(std::size_t max_bytes)
    : max_bytes_(std::min(max_bytes, std::numeric_limits<std::size_t>::max() / 8)) {}

void Budget::begin(lua_State* lua, Host& host) {
  host_ = &host;
  halt_ = Halt::kNone;
  ceiling_bytes_ = used_bytes_ + max_bytes_;
  collect_at_bytes_ = used_bytes_ + max_bytes_ / 2;
  bytes_since_asking_ = 0;
  bytes_since_halt_ = 0;
  steps_left_ = kStepsBetweenAsking;
  longest_string_bytes_ = kBytesInInterval / kMaxInterval;
  interval_ = kMaxInterval;
  switch_to(lua);
}

Halt Budget::end() {
  host_ = nullptr;
  return halt_;
}

void* Budget::reallocate(void* block, std::size_t old_bytes, std::size_t new_bytes) {
  if (new_bytes == 0) {
    std::free(block);
    used_bytes_ -= old_bytes;
    return nullptr;
  }
  if (new_bytes > old_bytes && host_ != nullptr) {
    if (!admits(new_bytes, new_bytes - old_bytes)) {
      return nullptr;
    }
    if (block == nullptr) {
      note_string(new_bytes);  // The allocator is not told what a new block is for.
    }
  }
  void* moved = block == nullptr ? std::malloc(new_bytes) : std::realloc(block, new_bytes);
  if (moved == nullptr) {
    halt(Halt::kOutOfMemory);
    return nullptr;
  }
  used_bytes_ += new_bytes - old_bytes;
  allocated_bytes_ += new_bytes - std::min(old_bytes, new_bytes);
  return moved;
}

bool Budget::admits(std::size_t block_bytes, std::size_t growth_bytes) {
  const bool may_refuse = !is_fragile_ && block_bytes > kNeverRefusedBytes;
  if (halt_ != Halt::kNone) {
    bytes_since_halt_ += growth_bytes;
    return !may_refuse || bytes_since_halt_ <= kGraceBytes;
  }

  const std::size_t wanted_bytes = used_bytes_ + growth_bytes;
  if (wanted_bytes > collect_at_bytes_) {
    if (block_bytes > max_bytes_ ||
        wanted_bytes > ceiling_bytes_ + (kPeakFactor - 1) * max_bytes_) {
      halt(Halt::kOutOfMemory);
      return !may_refuse;
    }
    interrupt();
  }

  bytes_since_asking_ += growth_bytes + kBytesWorthOfAllocating;
  if (bytes_since_asking_ > kAllocatedBytesBetweenAsking) {
    must_halt();
  }
  return true;
}

void Budget::raise_if_halted(lua_State* lua) const {
  if (halt_ != Halt::kNone) {
    lua_pushnil(lua);  // This error needs no memory.
    raise_top(lua);
  }
}

void Budget::enforce(lua_State* lua) {
  if (!must_halt() && used_bytes_ > collect_at_bytes_) {
    make_room(lua, 0);
  }
  raise_if_halted(lua);
  steps_left_ = kStepsBetweenAsking;
  set_hook(interval_);
}

void Budget::make_room(lua_State* lua, std::size_t bytes) {
  if (bytes <= max_bytes_) {
    ++collections_;
    lua_gc(lua, LUA_GCCOLLECT, 0);
    if (used_bytes_ + bytes > ceiling_bytes_) {
      collect_thoroughly(lua);
    }
  }
  if (bytes > max_bytes_ || used_bytes_ + bytes > ceiling_bytes_) {
    halt(Halt::kOutOfMemory);
  }
  // The margin keeps a run that lives near its limit from collecting at every allocation.
  const std::size_t half_way = ceiling_bytes_ - max_bytes_ / 2;
  collect_at_bytes_ = std::max(half_way, used_bytes_ + max_bytes_ / 8);
}

void Budget::collect_thoroughly(lua_State* lua) const {
  std::size_t before = 0;
  do {
    before = used_bytes_;
    lua_gc(lua, LUA_GCCOLLECT, 0);
  } while (used_bytes_ + kWorthCollectingBytes < before);
}

bool Budget::must_halt() {
  bytes_since_asking_ = 0;
  if (halt_ == Halt::kNone && host_->must_stop()) {
    halt(Halt::kStopped);
  }
  return halt_ != Halt::kNone;
}

void Budget::halt(Halt reason) {
  if (halt_ != Halt::kNone || host_ == nullptr) {
    return;
  }
  halt_ = reason;
  std::ranges::fill(fragile_input_, '?');
  interrupt();
}

void Budget::shorten_interval(std::size_t string_bytes) {
  longest_string_bytes_ = string_bytes;
  interval_ = static_cast<int>(std::max(kBytesInInterval / string_bytes, kMinInterval));
  interrupt();
}

void Budget::switch_to(lua_State* thread) {
  thread_ = thread;
  set_hook(steps_left_ < 0 ? 1 : interval_);
}

// Brings enforce() about at the next instruction or step.
void Budget::interrupt() {
  steps_left_ = -1;
  set_hook(1);
}

void Budget::set_hook(int instructions) {
  lua_sethook(thread_, on_hook, LUA_MASKCOUNT, instructions);
}

void Budget::begin_fragile(std::span<char> input) {
  is_fragile_ = true;
  fragile_input_ = input;
}

void Budget::end_fragile() {
  is_fragile_ = false;
  fragile_input_ = {};
}

}  // namespace floe::scripting
