// EVAL and SCRIPT.
#include <algorithm>

#include <fmt/core.h>

#include "floe/server/protocols/resp/atomic/script_host.h"
#include "floe/server/protocols/resp/client.h"
#include "floe/server/protocols/resp/commands/handlers.h"

namespace floe::resp {
namespace {

using scripting::Script;
using scripting::ScriptCache;
using SharedScript = std::shared_ptr<const Script>;

enum class Naming : bool { kBySource, kBySha };

constexpr std::string_view kNoScript = "NOSCRIPT No matching script. Please use EVAL.";

// Null if the script is unknown. It is valid until the next look-up.
const SharedScript& find_script(const AtomicCall& call, std::string_view name, Naming naming) {
  for (const SharedScript& script : call.run.added_scripts) {
    if (naming == Naming::kBySha ? is_keyword(name, script->sha) : name == script->source) {
      return script;
    }
  }
  if (call.run.has_flushed_scripts) {
    static const SharedScript none;
    return none;
  }
  scripting::ScriptFinder& finder = call.run.desk().finder;
  return naming == Naming::kBySha ? finder.by_sha(name) : finder.by_source(name);
}

// False if the cache could never hold the script.
bool keep(const AtomicCall& call, const SharedScript& script, ScriptCache::Source source) {
  if (!ScriptCache::can_hold(*script)) {
    return false;
  }
  call.run.added_scripts.push_back(script);
  call.run.after_commit(script->source.size(), [&cache = call.port.scripts, script, source] {
    cache.add(script, source);
  });
  return true;
}

// Returns null, with an error or the end of the run, unless the script compiles.
SharedScript compile(AtomicCall& call, std::string_view source, std::string& errors) {
  Result<SharedScript> script = Script::read(source);
  if (!script) {
    errors += fmt::format("-{}\r\n", script.error().message);
    return nullptr;
  }
  return ScriptHost(call, true).compile(**script, errors) ? *std::move(script) : nullptr;
}

// Replies with an error if the number of keys is not possible.
std::optional<std::size_t> read_key_count(AtomicCall& call) {
  const std::optional<std::int64_t> count = read_integer(call.arguments[2], call.reply);
  if (count > std::ssize(call.arguments) - 3) {
    call.reply.error("ERR Number of keys can't be greater than number of args");
  } else if (count && *count < 0) {
    call.reply.error("ERR Number of keys can't be negative");
  }
  return call.reply.is_error() ? std::nullopt : std::optional<std::size_t>(count);
}

void evaluate(AtomicCall& call, Naming naming, bool is_read_only) {
  constexpr std::size_t kShaDigits = 40;
  const std::string_view name = call.arguments[1];
  if (naming == Naming::kBySha && name.size() != kShaDigits) {
    call.reply.error(kNoScript);
    return;
  }
  const std::optional<std::size_t> key_count = read_key_count(call);
  if (!key_count) {
    return;
  }
  const Script* script = find_script(call, name, naming).get();
  SharedScript compiled;
  if (script == nullptr && naming == Naming::kBySha) {
    call.reply.error(kNoScript);
    return;
  }
  if (script == nullptr) {
    compiled = compile(call, name, call.run.script_reply());
    if (compiled == nullptr) {
      return;
    }
    keep(call, compiled, ScriptCache::Source::kEval);
    script = compiled.get();
  }

  if (script->has_shebang && !script->writes_nothing) {
    const Status refusal = call.keys.write_refusal();
    if (is_read_only && refusal != Status::kReadOnly) {
      call.reply.error("ERR Can not execute a script with write flag using *_ro command.");
      return;
    }
    if (refusal != Status::kOk) {
      call.reply.error(error_text(refusal));
      return;
    }
  }
  ScriptHost(call, is_read_only || script->writes_nothing)
      .run({.script = *script,
            .keys = call.arguments.subspan(3, *key_count),
            .arguments = call.arguments.subspan(3 + *key_count),
            .replies_in_resp3 = call.reply.dialect() == Dialect::kResp3},
           call.run.script_reply());
}

}  // namespace

void run_eval(AtomicCall& call) {
  evaluate(call, Naming::kBySource, false);
}

void run_eval_ro(AtomicCall& call) {
  evaluate(call, Naming::kBySource, true);
}

void run_evalsha(AtomicCall& call) {
  evaluate(call, Naming::kBySha, false);
}

void run_evalsha_ro(AtomicCall& call) {
  evaluate(call, Naming::kBySha, true);
}

void run_script_load(AtomicCall& call) {
  SharedScript script = find_script(call, call.arguments[2], Naming::kBySource);
  script = script != nullptr ? script : compile(call, call.arguments[2], call.run.script_reply());
  if (script == nullptr) {
    return;
  }
  if (keep(call, script, ScriptCache::Source::kScriptLoad)) {
    call.reply.bulk(script->sha);
  } else {
    call.reply.error(fmt::format("ERR the script is larger than the script cache of {} bytes",
                                 ScriptCache::kMaxBytes));
  }
}

void run_script_exists(AtomicCall& call) {
  call.reply.array(call.arguments.size() - 2);
  for (const std::string_view sha : call.arguments.subspan(2)) {
    call.reply.boolean(find_script(call, sha, Naming::kBySha) != nullptr);
  }
}

void run_script_flush(AtomicCall& call) {
  const std::string_view manner = call.arguments.size() > 2 ? call.arguments[2] : "sync";
  if (call.arguments.size() > 3 || !(is_keyword(manner, "sync") || is_keyword(manner, "async"))) {
    call.reply.error("ERR SCRIPT FLUSH only support SYNC|ASYNC option");
    return;
  }
  call.run.added_scripts.clear();
  call.run.has_flushed_scripts = true;
  call.run.after_commit(0, [&cache = call.port.scripts] { cache.clear(); });
  call.reply.ok();
}

// A script that is killed is undone, so unlike Redis this ends one that has written too.
void run_script_kill(Call& call) {
  if (call.port.long_scripts.load() == 0) {
    call.reply.error("NOTBUSY No scripts in execution right now.");
    return;
  }
  ++call.port.script_kills;
  call.reply.ok();
}

void run_script_debug(Call& call) {
  if (is_keyword(call.arguments[2], "no")) {
    call.reply.ok();
  } else {
    call.reply.error("ERR Floe has no Lua debugger, so SCRIPT DEBUG takes only NO");
  }
}

}  // namespace floe::resp
