// The table `redis`.
#include <array>
#include <optional>
#include <utility>

#include "floe/server/services/scripting/context.h"
#include "floe/server/services/scripting/libraries.h"
#include "floe/server/services/scripting/reply_reader.h"
#include "floe/server/services/scripting/sha1.h"
#include "floe/server/services/scripting/text_buffer.h"

namespace floe::scripting {
namespace {

constexpr int kLogWarning = 3;
constexpr int kReplicateAll = 3;
constexpr std::size_t kMaxLogBytes = 1024;
constexpr std::size_t kStepsOfCall = 128;

constexpr std::array<std::pair<const char*, int>, 10> kRedisConstants = {{
    {"LOG_DEBUG", 0},
    {"LOG_VERBOSE", 1},
    {"LOG_NOTICE", 2},
    {"LOG_WARNING", kLogWarning},
    {"REPL_NONE", 0},
    {"REPL_AOF", 1},
    {"REPL_SLAVE", 2},
    {"REPL_REPLICA", 2},
    {"REPL_ALL", kReplicateAll},
    {"REDIS_VERSION_NUM", 0x07000F},
}};

[[noreturn]] void raise_error_table(lua_State* lua, std::string_view line) {
  push_error_table(lua, line);
  raise_top(lua);
}

// Puts the arguments in the context's words, or returns the reason why they are no command.
const char* gather_words(lua_State* lua, Context& context) {
  const auto count = static_cast<std::size_t>(lua_gettop(lua));
  if (count == 0) {
    return "ERR Please specify at least one argument for this redis lib call";
  }
  context.words.resize(count);
  if (context.numbers.size() < count) {
    context.numbers.resize(count);
  }
  for (std::size_t i = 0; i < count; ++i) {
    const auto position = static_cast<int>(i + 1);
    const int type = lua_type(lua, position);
    if (type == LUA_TSTRING) {
      context.words[i] = string_at(lua, position);
    } else if (type == LUA_TNUMBER) {
      context.words[i] = context.numbers[i].of_double(lua_tonumber(lua, position));
    } else {
      return "ERR Lua redis lib command arguments must be strings or integers";
    }
  }
  return nullptr;
}

// Pushes the command's reply, and returns false if that is an error.
bool call_command(lua_State* lua) {
  Context& context = context_of(lua);
  context.budget.spend(lua, kStepsOfCall);
  if (const char* fault = gather_words(lua, context)) {
    push_error_table(lua, fault);
    return false;
  }
  if (!context.settings.replicates_all) {
    push_error_table(lua,
                     "ERR Floe logs and replicates every write, so a script can call commands only "
                     "with redis.set_repl(redis.REPL_ALL)");
    return false;
  }

  const std::optional<std::string_view> reply =
      context.host->call(context.words, context.settings.calls_in_resp3);
  if (!reply) {
    context.budget.halt(Halt::kStopped);
    context.budget.raise_if_halted(lua);
  }
  push_reply(lua, *reply);
  return !reply->starts_with('-');
}

int redis_call(lua_State* lua) {
  if (!call_command(lua)) {
    raise_top(lua);
  }
  return 1;
}

int redis_pcall(lua_State* lua) {
  call_command(lua);
  return 1;
}

// Otherwise it pushes the error to return.
bool has_one_string(lua_State* lua) {
  if (lua_gettop(lua) == 1 && lua_type(lua, 1) == LUA_TSTRING) {
    return true;
  }
  push_error_table(lua, "ERR wrong number or type of arguments");
  return false;
}

int redis_error_reply(lua_State* lua) {
  if (has_one_string(lua)) {
    const std::string_view line = string_at(lua, 1);
    push_error_table(lua, line.substr(line.starts_with('-') ? 1 : 0));
  }
  return 1;
}

int redis_status_reply(lua_State* lua) {
  if (has_one_string(lua)) {
    lua_createtable(lua, 0, 1);
    lua_pushvalue(lua, 1);
    lua_setfield(lua, -2, "ok");
  }
  return 1;
}

int redis_sha1hex(lua_State* lua) {
  if (lua_gettop(lua) != 1) {
    raise_error_table(lua, "ERR wrong number of arguments");
  }
  Budget& budget = budget_of(lua);
  const std::string_view bytes = string_at(lua, 1);
  const std::optional<Sha1Digits> digits = sha1_digits(bytes, [&] { return budget.must_halt(); });
  budget.spend(lua, 64 + bytes.size() / 4);
  push_string(lua, {digits->data(), digits->size()});
  return 1;
}

int redis_log(lua_State* lua) {
  const int count = lua_gettop(lua);
  if (count < 2) {
    raise_error_table(lua, "ERR redis.log() requires two arguments or more.");
  }
  if (lua_isnumber(lua, 1) == 0) {
    raise_error_table(lua, "ERR First argument must be a number (log level).");
  }
  const std::int64_t level = truncated(lua_tonumber(lua, 1));
  if (level < 0 || level > kLogWarning) {
    raise_error_table(lua, "ERR Invalid debug level.");
  }

  TextBuffer text(lua);
  for (int i = 2; i <= count && text.view().size() < kMaxLogBytes; ++i) {
    if (lua_isstring(lua, i) != 0) {
      text.append(i == 2 ? "" : " ");
      text.append(string_at(lua, i).substr(0, kMaxLogBytes - text.view().size()));
    }
  }
  budget_of(lua).enforce(lua);
  context_of(lua).host->log(static_cast<int>(level), text.view());
  return 0;
}

int redis_setresp(lua_State* lua) {
  if (lua_gettop(lua) != 1) {
    raise_error_table(lua, "ERR redis.setresp() requires one argument.");
  }
  const std::int64_t version = truncated(lua_tonumber(lua, 1));
  if (version != 2 && version != 3) {
    raise_error_table(lua, "ERR RESP version must be 2 or 3.");
  }
  context_of(lua).settings.calls_in_resp3 = version == 3;
  return 0;
}

int redis_set_repl(lua_State* lua) {
  if (lua_gettop(lua) != 1) {
    raise_error_table(lua, "ERR redis.set_repl() requires two arguments.");
  }
  const std::int64_t mode = truncated(lua_tonumber(lua, 1));
  if (mode < 0 || mode > kReplicateAll) {
    raise_error_table(
        lua, "ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.");
  }
  context_of(lua).settings.replicates_all = mode == kReplicateAll;
  return 0;
}

int redis_acl_check_cmd(lua_State* lua) {
  if (const char* fault = gather_words(lua, context_of(lua))) {
    raise_error_table(lua, fault);
  }
  lua_pushboolean(lua, 1);
  return 1;
}

int redis_replicate_commands(lua_State* lua) {
  lua_pushboolean(lua, 1);
  return 1;
}

// These two do what Redis's do outside its debugger.
int redis_breakpoint(lua_State* lua) {
  lua_pushboolean(lua, 0);
  return 1;
}

int redis_debug(lua_State* /*lua*/) {
  return 0;
}

}  // namespace

void fill_redis_library(lua_State* lua) {
  set_function(lua, "acl_check_cmd", redis_acl_check_cmd);
  set_function(lua, "breakpoint", redis_breakpoint);
  set_function(lua, "call", redis_call);
  set_function(lua, "debug", redis_debug);
  set_function(lua, "error_reply", redis_error_reply);
  set_function(lua, "log", redis_log);
  set_function(lua, "pcall", redis_pcall);
  set_function(lua, "replicate_commands", redis_replicate_commands);
  set_function(lua, "set_repl", redis_set_repl);
  set_function(lua, "setresp", redis_setresp);
  set_function(lua, "sha1hex", redis_sha1hex);
  set_function(lua, "status_reply", redis_status_reply);
  for (const auto& [name, value] : kRedisConstants) {
    lua_pushinteger(lua, value);
    lua_setfield(lua, -2, name);
  }
  lua_pushliteral(lua, "7.0.15");
  lua_setfield(lua, -2, "REDIS_VERSION");
}

}  // namespace floe::scripting
