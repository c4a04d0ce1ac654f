#include <chrono>
#include <limits>

#include "floe/common/printable.h"
#include "floe/tools/cli/entry_json.h"
#include "floe/tools/cli/handlers.h"
#include "floe/tools/shared/interrupt.h"
#include "floe/tools/shared/json.h"

namespace floe::cli {
namespace {

using namespace std::chrono_literals;

std::string_view name_of(client::EventKind kind) {
  switch (kind) {
    case client::EventKind::kSet:
      return "set";
    case client::EventKind::kDelete:
      return "delete";
    case client::EventKind::kExpire:
      return "expire";
    case client::EventKind::kEvict:
      return "evict";
  }
  return "unknown";
}

std::string describe(client::WatchEnd end) {
  switch (end) {
    case client::WatchEnd::kFellBehind:
      return "the watch fell too far behind, and the server ended it";
    case client::WatchEnd::kDataReplaced:
      return "the server is replacing its data or has swapped the database, and ended the watch";
  }
  return "the server ended the watch";
}

class Watcher {
 public:
  Watcher(const Invocation& invocation, client::Watch command, client::Client client)
      : invocation_(invocation), command_(std::move(command)), client_(std::move(client)) {}

  Outcome run(bool lists, std::uint64_t limit) {
    const client::Result<client::Subscription> watch = lists ? list() : client_.call(command_);
    if (!watch) {
      return watch.error();
    }
    if (lists && goes_on()) {
      invocation_.print("listed", R"({"event": "listed"})");
    }
    for (std::uint64_t printed = 0; printed < limit && goes_on();) {
      auto changes = next_changes();
      if (!changes) {
        return changes.error();
      }
      if (!changes->has_value()) {
        continue;
      }
      if (const std::optional<client::WatchEnd> end = (*changes)->end) {
        return {ExitCode::kServer, describe(*end)};
      }
      print(**changes);
      ++printed;
    }
    return {};
  }

 private:
  bool goes_on() const { return !interrupt_.interrupted() && !output().failed(); }
  tool::Output& output() const { return invocation_.session.output(); }

  client::Result<client::Subscription> list() {
    return client_.list_and_watch(command_, [&](const client::Entry& entry) {
      print("entry", entry, true);
      return goes_on();
    });
  }

  // The time-out is how long Ctrl-C may go unnoticed.
  client::Result<std::optional<client::Changes>> next_changes() {
    output().flush();
    return client_.next_changes(100ms);
  }

  void print(client::Changes& changes) const {
    for (client::Event& event : changes.events) {
      print(name_of(event.kind),
            {std::move(event.key), std::move(event.value), changes.version, event.expires_at},
            event.kind == client::EventKind::kSet);
    }
  }

  void print(std::string_view event, const client::Entry& entry, bool has_value) const {
    const bool shows_value = has_value && !command_.keys_only;
    if (!invocation_.json) {
      output().line(std::string(event) + '\t' + printable(entry.key) +
                    (shows_value ? '\t' + printable(entry.value) : ""));
      return;
    }
    tool::JsonObject object;
    object.text("event", event);
    add_entry(object, entry, shows_value ? EntryForm::kWhole : EntryForm::kWithoutValue);
    output().line(object.finish());
  }

  const Invocation& invocation_;
  const client::Watch command_;
  client::Client client_;
  tool::InterruptScope interrupt_;
};

}  // namespace

Outcome run_watch(const Invocation& invocation) {
  tool::Arguments& arguments = invocation.arguments;
  client::Watch command{.range = read_range(arguments), .keys_only = arguments.has("--keys-only")};
  const std::optional<std::uint64_t> limit = arguments.number("--limit");
  if (arguments.failure()) {
    return *arguments.failure();
  }
  if (!arguments.operands().empty()) {
    if (has_range(arguments)) {
      return Error{"watch takes either a key or a range (--prefix, --from, --to)"};
    }
    command.key = invocation.operand(0);
  }

  // The watch has a connection of its own, so that it ends when the command does.
  client::Result<client::Client> client = client::Client::connect(invocation.session.options());
  if (!client) {
    return client.error();
  }
  return Watcher(invocation, std::move(command), std::move(*client))
      .run(arguments.has("--list"), limit.value_or(std::numeric_limits<std::uint64_t>::max()));
}

}  // namespace floe::cli
