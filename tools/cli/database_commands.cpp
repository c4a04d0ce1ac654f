#include "floe/common/printable.h"
#include "floe/tools/cli/handlers.h"
#include "floe/tools/shared/integer.h"
#include "floe/tools/shared/json.h"

namespace floe::cli {

Outcome run_select(const Invocation& invocation) {
  const auto database = tool::parse_integer<std::uint32_t>(invocation.operand(0));
  if (!database) {
    return Error{quote(invocation.operand(0)) + " is not the number of a database"};
  }
  if (invocation.session.mode() == Mode::kOneCommand) {
    return Error{"select lasts only while floe-cli runs; give each command --db instead"};
  }
  if (const client::Result<Done> selected = invocation.session.select(*database); !selected) {
    return selected.error();
  }
  invocation.print("OK", tool::JsonObject().integer("db", *database).finish());
  return {};
}

// As with `del --all`, what is deleted has to be spelled out.
Outcome run_flush(const Invocation& invocation) {
  using Scope = client::Flush::Scope;
  const bool is_all = invocation.arguments.has("--all");
  if (is_all && invocation.arguments.has("--db")) {
    return Error{"--all empties every database, so it cannot be used with --db"};
  }
  if (!is_all && !invocation.session.chosen_database()) {
    return Error{"flush deletes every key; name the database with --db or select, or give --all"};
  }
  const client::Result<client::Version> flushed = invocation.session.call(
      client::Flush(is_all ? Scope::kAllDatabases : Scope::kSelectedDatabase));
  if (!flushed) {
    return flushed.error();
  }
  invocation.print("OK", R"({"flushed": true})");
  return {};
}

}  // namespace floe::cli
