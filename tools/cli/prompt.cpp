#include "floe/tools/cli/prompt.h"

#include <cstdio>
#include <cstdlib>

#include "floe/tools/cli/dispatch.h"
#include "floe/tools/cli/line_editor.h"

namespace floe::cli {
namespace {

constexpr std::uint64_t kMaxKeysOffered = 50;

std::string history_path() {
  if (const char* const chosen = std::getenv("FLOE_CLI_HISTORY")) {
    // libedit makes the file private, which must not be done to a device that everyone shares.
    return std::string_view(chosen).starts_with("/dev/") ? "" : chosen;
  }
  const char* const home = std::getenv("HOME");
  return home == nullptr ? "" : std::string(home) + "/.floe_history";
}

std::string prompt_of(const Session& session) {
  const std::optional<std::uint32_t> database = session.chosen_database();
  return session.server_name() + (database ? "[" + std::to_string(*database) + "]> " : "> ");
}

std::vector<std::string> keys_with_prefix(Session& session, const std::string& prefix) {
  const client::Result<client::Client*> client = session.client();
  std::vector<std::string> keys;
  if (!client) {
    return keys;
  }
  const auto collect = [&](const client::Entry& entry) {
    if (keys.empty() || entry.key > keys.back()) {
      keys.push_back(entry.key);
    }
    return true;
  };
  const client::Scan first{.range = {prefix}, .limit = kMaxKeysOffered, .keys_only = true};
  const client::Scan last{.range = {prefix}, .limit = 1, .reverse = true, .keys_only = true};
  if (!(*client)->scan(first, collect) || !(*client)->scan(last, collect)) {
    keys.clear();
  }
  return keys;
}

}  // namespace

tool::Outcome run_prompt(Session& session) {
  if (const client::Result<Done> pong = session.call(client::Ping{}); !pong) {
    return pong.error();
  }
  std::fputs("Connected to Floe. Type 'help' for the commands; Tab completes.\n", stderr);
  const auto lookup = [&](const std::string& prefix) { return keys_with_prefix(session, prefix); };
  LineEditor editor(history_path(), [&](std::string_view line) { return complete(line, lookup); });
  while (!session.finished() && !session.output().failed()) {
    const std::optional<std::string> line = editor.read_line(prompt_of(session));
    if (!line) {
      break;
    }
    const tool::Outcome outcome = run_line(session, *line);
    session.output().flush();
    if (!outcome.message.empty()) {
      std::fprintf(stderr, "(%s)\n", outcome.message.c_str());
    }
  }
  return {};
}

}  // namespace floe::cli
