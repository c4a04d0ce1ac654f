#include "floe/tests/concurrency/workload/socket_driver.h"

#include <chrono>
#include <string>

#include "floe/tests/concurrency/failure.h"
#include "floe/tests/concurrency/workload/keys.h"

namespace floe::testing {
namespace {

using enum Command::Verb;

template <typename Value>
Value must(client::Result<Value> result) {
  if (!result) {
    fail(result.error().message);
  }
  return std::move(*result);
}

Holding holding_in(const client::Entry& entry) {
  std::optional<std::int64_t> deadline;
  if (entry.expires_at) {
    deadline = entry.expires_at->time_since_epoch().count();
  }
  return holding_of(entry.version, entry.value, deadline);
}

client::Time time_of(const Command& command) {
  return client::Time(client::Duration(command.deadline));
}

client::Set set_request(const Command& command, std::string_view value) {
  client::Set request{.key = key_name(command.key), .value = value};
  if (command.verb == kSetKeepingDeadline) {
    request.expiry = client::KeepTtl{};
  } else if (command.deadline != kNoDeadline) {
    request.expiry = time_of(command);
  }
  if (command.verb == kSetIfAbsent) {
    request.condition = client::IfAbsent{};
  } else if (command.verb == kSetIfVersion) {
    request.condition = client::IfVersion{command.if_version};
  }
  return request;
}

client::Operation operation_for(const Command& command, std::string_view value) {
  const std::string_view key = key_name(command.key);
  switch (command.verb) {
    case kGet:
      return client::Get{key};
    case kErase:
      return client::Delete{key};
    case kEraseIfVersion:
      return client::Delete{key, command.if_version};
    case kIncrement:
      return client::Increment{key, command.value};
    case kSetDeadline:
      if (command.deadline == kNoDeadline) {
        return client::Persist{key};
      }
      return client::Expire{key, time_of(command)};
    default:
      return set_request(command, value);
  }
}

void note_result(Command& command, const client::OperationResult& result) {
  if (const auto* write = std::get_if<client::Write>(&result)) {
    command.outcome = write->applied ? Command::Outcome::kDone : Command::Outcome::kDeclined;
    command.reply.version = write->version;
  } else if (const auto* sum = std::get_if<client::Counter>(&result)) {
    command.reply = {.version = sum->version, .value = sum->value};
  } else if (const auto& entry = std::get<std::optional<client::Entry>>(result)) {
    command.reply = holding_in(*entry);
  }
}

template <typename Results>
void note_results(MapCall& call, const Results& results) {
  require(results.size() == call.commands.size(), "a reply lacks a result for each command");
  for (std::size_t i = 0; i < results.size(); ++i) {
    note_result(call.commands[i], results[i]);
  }
}

void note_page(MapCall& call, const client::Page& page) {
  PageRecorder recorder(call);
  for (const client::Entry& entry : page.entries) {
    recorder.add(key_number(entry.key).value(), holding_in(entry));
  }
  recorder.finish([&](std::size_t number) {
    const std::string_view key = key_name(number);
    const std::optional<client::Range>& left = page.remaining;
    return left && key >= left->start && (!left->end || key < *left->end);
  });
}

}  // namespace

SocketDriver::SocketDriver(std::uint16_t port, std::uint16_t resp_port)
    : client_(must(client::Client::connect({.port = port}))) {
  if (resp_port != 0) {
    scripts_.emplace(resp_port);
  }
}

std::int64_t SocketDriver::now_ms() const {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::floor<std::chrono::milliseconds>(now).count();
}

void SocketDriver::run(std::span<MapEvent> events) {
  for (MapEvent& event : events) {
    switch (event.call.kind) {
      case MapCall::Kind::kSingle:
        send_command(event);
        break;
      case MapCall::Kind::kScan:
        send_scan(event);
        break;
      case MapCall::Kind::kGetTogether:
        send_multi_get(event);
        break;
      case MapCall::Kind::kBriefScript:
      case MapCall::Kind::kSlowScript:
      case MapCall::Kind::kExclusiveScript:
        run_script(event);
        break;
      default:
        send_transaction(event);
    }
  }
  client_.flush();
}

template <typename Request, typename Note>
void SocketDriver::send(MapEvent& event, const Request& request, const Note& note) {
  event.call.clock_before = now_ms();
  event.invoked = steady_moment();
  client_.send(request, [this, &event, note](client::ResultOf<Request> reply) {
    event.returned = steady_moment();
    event.call.clock_after = now_ms();
    note(must(std::move(reply)));
  });
}

void SocketDriver::send_command(MapEvent& event) {
  Command& command = event.call.commands.front();
  const auto note = [&command](const client::OperationResult& reply) {
    note_result(command, reply);
  };
  std::visit([&](const auto& request) { send(event, request, note); },
             operation_for(command, std::to_string(command.value)));
}

void SocketDriver::send_multi_get(MapEvent& event) {
  client::MultiGet request;
  for (const Command& command : event.call.commands) {
    request.keys.push_back(key_name(command.key));
  }
  send(event, request, [&event](const auto& entries) { note_results(event.call, entries); });
}

// One that was to be aborted is sent as its gets alone.
void SocketDriver::send_transaction(MapEvent& event) {
  client::Txn request;
  for (const Command& command : event.call.commands) {
    request.then(operation_for(command, std::to_string(command.value)));
  }
  send(event, request,
       [&event](const client::TxnResult& reply) { note_results(event.call, reply.results); });
}

// It goes over another connection, so the calls before it must have been answered.
void SocketDriver::run_script(MapEvent& event) {
  require(scripts_.has_value(), "a script needs the Redis port");
  client_.flush();
  event.call.clock_before = now_ms();
  event.invoked = steady_moment();
  scripts_->run(event.call);
  event.returned = steady_moment();
  event.call.clock_after = now_ms();
}

void SocketDriver::send_scan(MapEvent& event) {
  const PageRequest& page = event.call.page;
  const client::Range range{.start = std::string(key_name(page.start)),
                            .end = std::string(key_name(page.end))};
  send(event, client::Scan{.range = range, .limit = page.limit, .reverse = page.reverse},
       [&event](const client::Page& reply) { note_page(event.call, reply); });
}

}  // namespace floe::testing
