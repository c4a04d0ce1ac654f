#include "floe/common/printable.h"
#include "floe/common/text_file.h"
#include "floe/common/units.h"
#include "floe/tools/cli/entry_json.h"
#include "floe/tools/cli/handlers.h"
#include "floe/tools/cli/txn_file.h"
#include "floe/tools/shared/json.h"

namespace floe::cli {
namespace {

Result<std::string> read_standard_input(std::size_t max_bytes) {
  LineReader reader = LineReader::standard_input(max_bytes);
  std::string text;
  while (text.size() <= max_bytes) {
    const auto line = reader.next();
    if (!line) {
      return line.error();
    }
    if (!line->has_value()) {
      return text;
    }
    text.append(**line).push_back('\n');
  }
  return Error{"standard input is longer than --max-size, " + format_size(max_bytes)};
}

Result<client::Txn> read_txn(const Invocation& invocation) {
  const std::string& path = invocation.operand(0);
  if (path == "-" && invocation.session.mode() != Mode::kOneCommand) {
    return Error{"standard input holds the commands, so it cannot hold the transaction"};
  }
  const std::size_t max_bytes = invocation.session.options().max_reply_bytes;
  const Result<std::string> text =
      path == "-" ? read_standard_input(max_bytes) : read_text_file(path, max_bytes);
  if (!text) {
    return text.error();
  }
  Result<client::Txn> txn = parse_txn(*text);
  if (!txn) {
    return Error{(path == "-" ? "standard input" : printable(path)) + ": " + txn.error().message};
  }
  return txn;
}

// One operation's result, in the form that its own command prints.
struct ResultText {
  std::string operator()(std::optional<client::Entry>& entry) const {
    if (!entry) {
      return json ? "null" : "";
    }
    entry->key = key;
    return json ? entry_json(*entry, EntryForm::kWhole) : printable(entry->value);
  }

  std::string operator()(const client::Write& write) const {
    if (json) {
      return write_json(write);
    }
    return write.applied ? "OK" : "not applied";
  }

  std::string operator()(const client::Counter& counter) const {
    return json ? counter_json(counter) : std::to_string(counter.value);
  }

  std::string operator()(const client::Lifetime& lifetime) const {
    if (json) {
      return lifetime_json(lifetime);
    }
    if (lifetime.ttl) {
      return format_duration(*lifetime.ttl);
    }
    return lifetime.found ? "none" : "";
  }

  std::string_view key;
  bool json;
};

std::string txn_json(const client::TxnResult& result, const std::vector<std::string>& texts) {
  std::string list;
  for (const std::string& text : texts) {
    list.append(list.empty() ? "" : ", ").append(text);
  }
  tool::JsonObject object;
  object.boolean("succeeded", result.succeeded);
  if (result.version != 0) {
    object.text("version", std::to_string(result.version));
  }
  return object.json("results", "[" + list + "]").finish();
}

}  // namespace

Outcome run_txn(const Invocation& invocation) {
  const Result<client::Txn> txn = read_txn(invocation);
  if (!txn) {
    return txn.error();
  }
  client::Result<client::TxnResult> result = invocation.session.call(*txn);
  if (!result) {
    return result.error();
  }
  const auto& operations = result->succeeded ? txn->then_operations() : txn->else_operations();
  if (result->results.size() != operations.size()) {
    return {ExitCode::kServer, "the server's reply has another number of operations"};
  }

  std::vector<std::string> lines;
  for (std::size_t i = 0; i < operations.size(); ++i) {
    const auto key = std::visit([](const auto& chosen) { return chosen.key; }, operations[i]);
    lines.push_back(std::visit(ResultText{key, invocation.json}, result->results[i]));
  }
  if (invocation.json) {
    lines = {txn_json(*result, lines)};
  }
  for (const std::string& line : lines) {
    invocation.session.output().line(line);
  }
  return result->succeeded ? Outcome() : Outcome(ExitCode::kNegative, "a condition does not hold");
}

}  // namespace floe::cli
