#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/tools/cli/handlers.h"
#include "floe/tools/cli/input_file.h"
#include "floe/tools/cli/script_view.h"
#include "floe/tools/shared/json.h"

namespace floe::cli {
namespace {

// The bytes are sent as they are, so that sha1sum gives the script's SHA-1. Only a byte-order mark
// is dropped, since Lua cannot read one.
Result<std::string> read_script_file(const Session& session, const std::string& path) {
  constexpr std::string_view kUtf8Mark = "\xEF\xBB\xBF";
  if (path == "-" && session.mode() != Mode::kOneCommand) {
    return Error{"standard input holds the commands, so it cannot hold the script"};
  }
  Result<std::string> script = read_input_file(path, session.options().max_reply_bytes);
  if (script && (script->starts_with("\xFF\xFE") || script->starts_with("\xFE\xFF"))) {
    return Error{"the script is UTF-16 or UTF-32, which Lua cannot read; save it as UTF-8"};
  }
  if (script && script->starts_with(kUtf8Mark)) {
    script->erase(0, kUtf8Mark.size());
  }
  return script;
}

// Returns the script or its SHA-1. If that is the first of `words`, it is removed from them.
Result<std::string> take_script(const Invocation& invocation, std::span<const std::string>& words) {
  if (const std::optional<std::string> path = invocation.arguments.text("--file")) {
    return read_script_file(invocation.session, *path);
  }
  if (const std::optional<std::string> sha = invocation.arguments.text("--sha")) {
    constexpr std::size_t kShaDigits = 40;
    if (sha->size() != kShaDigits ||
        sha->find_first_not_of("0123456789abcdefABCDEF") != std::string::npos) {
      return Error{fmt::format("--sha: {} is not {} hexadecimal digits", quote(*sha), kShaDigits)};
    }
    return *sha;
  }
  if (words.empty()) {
    return Error{"eval takes a SCRIPT, --file or --sha"};
  }
  const std::string& script = words.front();
  words = words.subspan(1);
  return script;
}

void print_result(const Invocation& invocation, const client::EvalResult& result) {
  tool::Output& output = invocation.session.output();
  const auto* const bytes = std::get_if<std::string>(&result.value.data);
  if (invocation.json) {
    tool::JsonObject object;
    object.json("value", script_json(result.value));
    if (result.version != 0) {
      object.text("version", std::to_string(result.version));
    }
    output.line(object.finish());
  } else if (bytes != nullptr && !output.is_terminal()) {
    output.line(*bytes);
  } else {
    output.write(script_lines(result.value));
  }
}

}  // namespace

Outcome run_eval(const Invocation& invocation) {
  tool::Arguments& arguments = invocation.arguments;
  arguments.allow_one_of({"--file", "--sha"});
  const std::uint64_t key_count = arguments.number("--keys").value_or(0);
  if (arguments.failure()) {
    return *arguments.failure();
  }
  std::span<const std::string> words = arguments.operands();
  const Result<std::string> script = take_script(invocation, words);
  if (!script) {
    return script.error();
  }
  if (key_count > words.size()) {
    return Error{fmt::format("--keys is {}, which is more than the number of words, {}", key_count,
                             words.size())};
  }
  const auto first_argument = words.begin() + static_cast<std::ptrdiff_t>(key_count);
  const client::Result<client::EvalResult> result =
      invocation.session.call(client::Eval{.script = *script,
                                           .keys = {words.begin(), first_argument},
                                           .arguments = {first_argument, words.end()},
                                           .read_only = arguments.has("--read-only"),
                                           .by_sha1 = arguments.has("--sha")});
  if (!result) {
    return result.error();
  }
  print_result(invocation, *result);
  return {};
}

}  // namespace floe::cli
