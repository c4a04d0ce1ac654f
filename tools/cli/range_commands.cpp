#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/tools/cli/entry_json.h"
#include "floe/tools/cli/handlers.h"
#include "floe/tools/shared/interrupt.h"
#include "floe/tools/shared/json.h"

namespace floe::cli {
namespace {

Outcome print_number(const Invocation& invocation, std::string_view name,
                     const client::Result<std::uint64_t>& number) {
  if (!number) {
    return number.error();
  }
  invocation.print(std::to_string(*number), tool::JsonObject().integer(name, *number).finish());
  return {};
}

Outcome print_deleted(const Invocation& invocation, std::uint64_t deleted) {
  print_number(invocation, "deleted", deleted);
  return {deleted > 0 ? ExitCode::kDone : ExitCode::kNegative, ""};
}

Outcome delete_one(const Invocation& invocation) {
  const client::Delete command{invocation.operand(0),
                               invocation.arguments.number("--if-version", 1)};
  if (invocation.arguments.failure()) {
    return *invocation.arguments.failure();
  }
  const client::Result<client::Write> write = invocation.session.call(command);
  if (!write) {
    return write.error();
  }
  Outcome outcome = print_deleted(invocation, write->applied ? 1 : 0);
  if (!write->applied && write->version != 0) {
    outcome.message =
        fmt::format("not deleted: {} has version {}", quote(command.key), write->version);
  }
  return outcome;
}

Outcome delete_several(const Invocation& invocation) {
  const client::Result<client::TxnResult> result =
      invocation.session.call(client::Txn::delete_all(invocation.arguments.operands()));
  if (!result) {
    return result.error();
  }
  return print_deleted(invocation, result->applied_writes());
}

}  // namespace

client::Range read_range(const tool::Arguments& arguments) {
  return {.prefix = arguments.text("--prefix").value_or(""),
          .start = arguments.text("--from").value_or(""),
          .end = arguments.text("--to")};
}

bool has_range(const tool::Arguments& arguments) {
  return arguments.has("--prefix") || arguments.has("--from") || arguments.has("--to");
}

Outcome run_del(const Invocation& invocation) {
  const tool::Arguments& arguments = invocation.arguments;
  const bool by_key = !arguments.operands().empty();
  if (int{by_key} + int{has_range(arguments)} + int{arguments.has("--all")} != 1) {
    return Error{"del takes either keys, or a range (--prefix, --from, --to), or --all"};
  }
  if (arguments.has("--if-version") && arguments.operands().size() != 1) {
    return Error{"--if-version goes with exactly one key"};
  }
  if (by_key) {
    return arguments.operands().size() == 1 ? delete_one(invocation) : delete_several(invocation);
  }
  // An empty bound is more likely an unset shell variable than a wish to delete every key.
  for (const char* const bound : {"--prefix", "--from"}) {
    if (arguments.text(bound) == "") {
      return Error{
          fmt::format("an empty {} matches every key; if that is meant, use --all", bound)};
    }
  }
  return print_number(invocation, "deleted",
                      invocation.session.call(client::DeleteRange(read_range(arguments))));
}

Outcome run_scan(const Invocation& invocation) {
  tool::Arguments& arguments = invocation.arguments;
  const client::Scan command{.range = read_range(arguments),
                             .limit = arguments.number("--limit"),
                             .reverse = arguments.has("--reverse"),
                             .keys_only = arguments.has("--keys-only")};
  if (arguments.failure()) {
    return *arguments.failure();
  }
  if (arguments.has("--raw") && invocation.json) {
    return Error{"--raw cannot be used with --json"};
  }
  const client::Result<client::Client*> client = invocation.session.client();
  if (!client) {
    return client.error();
  }
  tool::Output& output = invocation.session.output();
  const bool raw = arguments.has("--raw") && !output.is_terminal();
  const tool::InterruptScope interrupt;
  return print_entries(invocation, **client, command, interrupt, [&](const client::Entry& entry) {
    if (invocation.json) {
      output.line(
          entry_json(entry, command.keys_only ? EntryForm::kWithoutValue : EntryForm::kWhole));
      return;
    }
    output.write(raw ? entry.key : printable(entry.key));
    if (!command.keys_only) {
      output.write("\t");
      output.write(raw ? entry.value : printable(entry.value));
    }
    output.write("\n");
  });
}

Outcome run_count(const Invocation& invocation) {
  return print_number(invocation, "count",
                      invocation.session.call(client::Count{read_range(invocation.arguments)}));
}

Outcome print_entries(const Invocation& invocation, client::Client& client,
                      const client::Scan& command, const tool::InterruptScope& interrupt,
                      FunctionRef<void(const client::Entry&)> print) {
  const client::Result<Done> scanned = client.scan(command, [&](const client::Entry& entry) {
    print(entry);
    return !interrupt.interrupted() && !invocation.session.output().failed();
  });
  if (!scanned) {
    return scanned.error();
  }
  return interrupt.interrupted() ? Outcome(ExitCode::kInterrupted, "interrupted") : Outcome();
}

}  // namespace floe::cli
