// The time and the memory of one run. Once either is spent the run is halted, for good.
//
// Time:    the host is asked from Lua's hook, from the allocator, and from C functions, which count
//          their work with spend().
// Memory:  Lua cannot collect garbage inside its allocator. So the allocator only asks for a
//          collection, and the limit applies to what is left after it. With its garbage, a run
//          holds at most kPeakFactor times the limit.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "floe/server/services/scripting/host.h"
#include "floe/server/services/scripting/lua_api.h"

namespace floe::scripting {

enum class Halt : std::uint8_t { kNone, kStopped, kOutOfMemory };

class Budget {
 public:
  explicit Budget(std::size_t max_bytes);

  void begin(lua_State* lua, Host& host);
  Halt end();

  // The work of Lua's allocator.
  void* reallocate(void* block, std::size_t old_bytes, std::size_t new_bytes);

  // These raise an error if the run is halted, and all but the first may collect garbage. A step is
  // a few nanoseconds of work.
  void raise_if_halted(lua_State* lua) const;
  void enforce(lua_State* lua);
  void spend(lua_State* lua, std::size_t steps = 1) {
    steps_left_ -= static_cast<std::int64_t>(steps);
    if (steps_left_ < 0) {
      enforce(lua);
    }
  }
  void spend_on_bytes(lua_State* lua, std::size_t bytes) { spend(lua, 1 + bytes / 16); }
  void require_room(lua_State* lua, std::size_t bytes) {
    if (used_bytes_ + bytes > ceiling_bytes_) {
      make_room(lua, bytes);
      raise_if_halted(lua);
    }
  }

  // Asks the host, and raises nothing.
  bool must_halt();
  bool is_halted() const { return halt_ != Halt::kNone; }
  void halt(Halt reason);

  // One instruction can compare or copy a whole string, so a long one makes the hook come sooner.
  void note_string(std::size_t bytes) {
    if (bytes > longest_string_bytes_) {
      shorten_interval(bytes);
    }
  }

  // Each coroutine has a hook of its own.
  void switch_to(lua_State* thread);

  // Between these two no allocation is refused, for C code that would leak or abort if one were.
  // A halt overwrites `input` instead, which makes a parser of it give up by its own way out.
  void begin_fragile(std::span<char> input = {});
  void end_fragile();

  // Collects until that frees little more, since Lua only halves its own buffers in each cycle.
  void collect_thoroughly(lua_State* lua) const;

  std::size_t used_bytes() const { return used_bytes_; }
  std::size_t allocated_bytes() const { return allocated_bytes_; }  // Ever, freed or not.
  std::size_t collections() const { return collections_; }

 private:
  static constexpr std::size_t kPeakFactor = 3;

  bool admits(std::size_t block_bytes, std::size_t growth_bytes);
  void make_room(lua_State* lua, std::size_t bytes);
  void shorten_interval(std::size_t string_bytes);
  void interrupt();
  void set_hook(int instructions);

  const std::size_t max_bytes_;
  std::size_t used_bytes_ = 0;
  std::size_t allocated_bytes_ = 0;
  std::size_t collections_ = 0;

  Host* host_ = nullptr;  // Null between runs.
  lua_State* thread_ = nullptr;
  Halt halt_ = Halt::kNone;

  std::size_t ceiling_bytes_ = 0;
  std::size_t collect_at_bytes_ = 0;
  std::size_t bytes_since_asking_ = 0;
  std::size_t bytes_since_halt_ = 0;

  std::int64_t steps_left_ = 0;
  std::size_t longest_string_bytes_ = 0;
  int interval_ = 0;

  bool is_fragile_ = false;
  std::span<char> fragile_input_;
};

}  // namespace floe::scripting
