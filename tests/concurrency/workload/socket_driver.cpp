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

void note_page(MapCall& call, const client::Page& page) {
  PageRecorder recorder(call);
  for (const client::Entry& entry : page.entries) {
    recorder.add(key_number(entry.key).value(), holding_in(entry));
  }
  recorder.finish([&](std::string_view key) {
    const std::optional<client::Range>& left = page.remaining;
    return left && key >= left->start && (!left->end || key < *left->end);
  });
}

}  // namespace

SocketDriver::SocketDriver(std::uint16_t port)
    : client_(must(client::Client::connect({.port = port}))) {}

std::int64_t SocketDriver::now_ms() const {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::floor<std::chrono::milliseconds>(now).count();
}

void SocketDriver::run(std::span<MapEvent> events) {
  for (MapEvent& event : events) {
    if (event.call.kind == MapCall::Kind::kScan) {
      send_scan(event);
    } else {
      send_command(event);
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
  const std::string_view key = key_name(command.key);
  const auto note_write = [&command](const client::Write& write) {
    command.outcome = write.applied ? Command::Outcome::kDone : Command::Outcome::kDeclined;
    command.reply.version = write.version;
  };

  switch (command.verb) {
    case kGet:
      return send(event, client::Get{key}, [&command](const std::optional<client::Entry>& entry) {
        command.reply = entry ? holding_in(*entry) : Holding();
      });
    case kErase:
      return send(event, client::Delete{key}, note_write);
    case kEraseIfVersion:
      return send(event, client::Delete{key, command.if_version}, note_write);
    case kIncrement:
      return send(event, client::Increment{key, command.value}, [&command](client::Counter sum) {
        command.reply = {.version = sum.version, .value = sum.value};
      });
    case kSetDeadline:
      if (command.deadline == kNoDeadline) {
        return send(event, client::Persist{key}, note_write);
      }
      return send(event, client::Expire{key, time_of(command)}, note_write);
    default:
      return send(event, set_request(command, std::to_string(command.value)), note_write);
  }
}

void SocketDriver::send_scan(MapEvent& event) {
  const PageRequest& page = event.call.page;
  const client::Range range{.start = std::string(key_name(page.start)),
                            .end = std::string(key_name(page.end))};
  send(event, client::Scan{.range = range, .limit = page.limit, .reverse = page.reverse},
       [&event](const client::Page& reply) { note_page(event.call, reply); });
}

}  // namespace floe::testing
