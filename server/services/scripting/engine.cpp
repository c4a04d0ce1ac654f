#include "floe/server/services/scripting/engine.h"

#include <algorithm>

#include <fmt/format.h>

#include "floe/common/check.h"
#include "floe/server/services/scripting/compiler.h"
#include "floe/server/services/scripting/context.h"
#include "floe/server/services/scripting/libraries.h"
#include "floe/server/services/scripting/reply_writer.h"
#include "floe/server/services/scripting/sandbox.h"
#include "floe/server/services/scripting/script_error.h"

namespace floe::scripting {
namespace {

// Garbage below this is left to Lua's own pace.
constexpr std::size_t kKeptGarbageBytes = std::size_t{1024} * 1024;

// What stays on the main thread's stack between runs.
constexpr int kErrorHandlerSlot = 1;
constexpr int kPerformSlot = 2;
constexpr int kTidySlot = 3;

// The upvalues of those three functions.
constexpr int kStateUpvalue = lua_upvalueindex(1);
constexpr int kGlobalsUpvalue = lua_upvalueindex(2);
constexpr int kFunctionsUpvalue = lua_upvalueindex(3);  // By serial. Only perform() uses it.
constexpr int kKeysNameUpvalue = lua_upvalueindex(4);
constexpr int kArgumentsNameUpvalue = lua_upvalueindex(5);

void* allocate_for_lua(void* context, void* block, std::size_t old_bytes, std::size_t new_bytes) {
  return static_cast<Context*>(context)->budget.reallocate(block, old_bytes, new_bytes);
}

// The shebang's line break stays, so that errors count its line.
std::string_view body_of(const Script& script) {
  const std::string_view source = script.source;
  return script.has_shebang ? source.substr(source.find('\n')) : source;
}

void set_global_list(lua_State* lua, Budget& budget, int name,
                     std::span<const std::string_view> words) {
  lua_pushvalue(lua, name);
  lua_createtable(lua, static_cast<int>(words.size()), 0);
  int index = 0;
  for (const std::string_view word : words) {
    budget.spend(lua, 8 + word.size() / 16);
    budget.note_string(word.size());
    push_string(lua, word);
    lua_rawseti(lua, -2, ++index);
  }
  lua_rawset(lua, kGlobalsUpvalue);
}

}  // namespace

class Engine::State {
 public:
  enum class Goal : bool { kCompile, kRun };

  explicit State(std::size_t max_memory_bytes)
      : context_(max_memory_bytes), lua_(lua_newstate(allocate_for_lua, &context_)) {
    check(lua_ != nullptr, "there is memory for a Lua state");
    lua_pushcfunction(lua_, open);
    lua_pushlightuserdata(lua_, this);
    check(lua_pcall(lua_, 1, kTidySlot, 0) == 0, "Lua's libraries open");
    settled_bytes_ = context_.budget.used_bytes();
  }

  State(const State&) = delete;
  State& operator=(const State&) = delete;
  ~State() { lua_close(lua_); }

  // Makes the state if there is none, and drops one that is not fit for another run.
  static Ending attempt(Engine& engine, Goal goal, const Invocation& invocation, Host& host,
                        std::string& reply) {
    if (!engine.state_) {
      engine.state_ = std::make_unique<State>(engine.max_memory_bytes_);
    }
    State& state = *engine.state_;
    const Ending ending = state.attempt(goal, invocation, host, reply);
    // Running out of memory can leave one of the state's own tables half resized.
    if (ending == Ending::kOutOfMemory || !state.give_memory_back()) {
      engine.state_.reset();
    }
    return ending;
  }

  std::size_t used_bytes() const { return context_.budget.used_bytes(); }

 private:
  template <int (State::*Method)(lua_State*)>
  static int as_function(lua_State* lua) {
    return (static_cast<State*>(lua_touserdata(lua, kStateUpvalue))->*Method)(lua);
  }

  static int open(lua_State* lua) {
    open_sandbox(lua);
    for (const lua_CFunction function : {as_function<&State::handle_error>,
                                         as_function<&State::perform>, as_function<&State::tidy>}) {
      lua_pushvalue(lua, 1);
      lua_pushvalue(lua, 2);
      lua_newtable(lua);
      lua_pushliteral(lua, "KEYS");
      lua_pushliteral(lua, "ARGV");
      lua_pushcclosure(lua, function, 5);
    }
    return kTidySlot;
  }

  Ending attempt(Goal goal, const Invocation& invocation, Host& host, std::string& reply) {
    goal_ = goal;
    invocation_ = &invocation;
    reply_ = &reply;
    size_before_reply_ = reply.size();
    ending_ = Ending::kReplied;
    context_.host = &host;
    context_.settings = {};

    context_.budget.begin(lua_, host);
    lua_pushvalue(lua_, kPerformSlot);
    const int status = lua_pcall(lua_, 0, 0, kErrorHandlerSlot);
    const Halt halt = context_.budget.end();
    lua_settop(lua_, kTidySlot);

    if (halt != Halt::kNone) {
      const bool was_large = reply.size() - size_before_reply_ > kKeptGarbageBytes;
      reply.resize(size_before_reply_);
      if (was_large) {
        reply.shrink_to_fit();
      }
      return halt == Halt::kStopped ? Ending::kStopped : Ending::kOutOfMemory;
    }
    if (status != 0 && status != LUA_ERRRUN) {
      reply.resize(size_before_reply_);
      reply += fmt::format("-ERR Error running script {}, error in error handling\r\n",
                           invocation.script.sha);
    }
    return ending_;
  }

  int perform(lua_State* lua) {
    // The serial stays below the result, so that a reply can nest exactly as deep as in Redis.
    lua_pushnumber(lua, static_cast<lua_Number>(invocation_->script.serial));
    lua_pushvalue(lua, 1);
    lua_rawget(lua, kFunctionsUpvalue);
    if (lua_isnil(lua, 2) && !compile_and_keep(lua)) {
      ending_ = Ending::kNotCompiled;
      ReplyWriter(lua, *reply_, false)
          .write_error({"ERR Error compiling script (new function): ", string_at(lua, 2)});
      return 0;
    }
    if (goal_ == Goal::kCompile) {
      return 0;
    }

    if (context_.has_changed_json_settings) {
      reset_json_settings(lua);
    }
    context_.budget.note_string(invocation_->script.source.size());
    set_global_list(lua, context_.budget, kKeysNameUpvalue, invocation_->keys);
    set_global_list(lua, context_.budget, kArgumentsNameUpvalue, invocation_->arguments);
    lua_call(lua, 0, 1);
    ReplyWriter(lua, *reply_, invocation_->replies_in_resp3).write_value();
    return 0;
  }

  // Puts the function, or the compiler's message, in the second slot.
  bool compile_and_keep(lua_State* lua) {
    lua_settop(lua, 1);
    const std::size_t bytes_before = context_.budget.allocated_bytes();
    if (!compile_text(lua, body_of(invocation_->script), "@user_script")) {
      return false;
    }

    // This counts the compiler's garbage too. The source stands for strings that Lua had already.
    const std::size_t bytes =
        context_.budget.allocated_bytes() - bytes_before + invocation_->script.source.size();
    if (bytes > kMaxCompiledBytes) {
      return true;
    }
    if (compiled_bytes_ + bytes > kMaxCompiledBytes) {
      lua_newtable(lua);
      lua_replace(lua, kFunctionsUpvalue);
      compiled_bytes_ = 0;
    }
    compiled_bytes_ += bytes;
    lua_pushvalue(lua, 1);
    lua_pushvalue(lua, 2);
    lua_rawset(lua, kFunctionsUpvalue);
    return true;
  }

  int handle_error(lua_State* lua) {
    if (!context_.budget.is_halted()) {
      reply_->resize(size_before_reply_);
      write_script_error(lua, invocation_->script.sha, *reply_);
    }
    return 1;
  }

  bool give_memory_back() {
    const std::size_t allowance = std::max(settled_bytes_, kKeptGarbageBytes);
    if (context_.budget.used_bytes() <= settled_bytes_ + allowance) {
      return true;
    }
    lua_pushvalue(lua_, kTidySlot);
    return lua_pcall(lua_, 0, 0, 0) == 0;
  }

  int tidy(lua_State* lua) {
    for (const int name : {kKeysNameUpvalue, kArgumentsNameUpvalue}) {
      lua_pushvalue(lua, name);
      lua_pushboolean(lua, 0);
      lua_rawset(lua, kGlobalsUpvalue);
    }
    context_.budget.collect_thoroughly(lua);
    settled_bytes_ = context_.budget.used_bytes();
    return 0;
  }

  Context context_;
  lua_State* const lua_;
  std::size_t compiled_bytes_ = 0;
  std::size_t settled_bytes_ = 0;  // What was in use after the last whole collection between runs.

  // The run under way.
  Goal goal_ = Goal::kRun;
  const Invocation* invocation_ = nullptr;
  std::string* reply_ = nullptr;
  std::size_t size_before_reply_ = 0;
  Ending ending_ = Ending::kReplied;
};

Engine::Engine(std::size_t max_memory_bytes) : max_memory_bytes_(max_memory_bytes) {}

Engine::~Engine() = default;

Ending Engine::run(const Invocation& invocation, Host& host, std::string& reply) {
  return State::attempt(*this, State::Goal::kRun, invocation, host, reply);
}

Ending Engine::compile(const Script& script, Host& host, std::string& reply) {
  return State::attempt(*this, State::Goal::kCompile, {script, {}, {}}, host, reply);
}

std::size_t Engine::memory_bytes() const {
  return state_ ? state_->used_bytes() : 0;
}

}  // namespace floe::scripting
