#include "floe/tests/concurrency/workload/script_client.h"

#include <sstream>

#include "floe/tests/concurrency/failure.h"
#include "floe/tests/concurrency/workload/driver.h"
#include "floe/tests/concurrency/workload/keys.h"
#include "floe/transport/connector.h"
#include "floe/transport/resp.h"

namespace floe::testing {
namespace {

using enum Command::Verb;

constexpr std::chrono::minutes kPatience{1};
constexpr std::size_t kMostReplyBytes = 4096;

// Runs each line of its argument as a command, and gives one word for each reply.
constexpr std::string_view kInterpreter = R"(
local replies = {}
for line in ARGV[1]:gmatch('[^\n]+') do
  local words = {}
  for word in line:gmatch('%S+') do words[#words + 1] = word end
  if words[1] == 'dawdle' then
    for _ = 1, 400000 do end
  else
    local reply = redis.call(unpack(words))
    if type(reply) == 'table' then reply = reply.ok or '[' .. table.concat(reply, ',') .. ']' end
    replies[#replies + 1] = type(reply) == 'number' and ('%.0f'):format(reply) or reply or 'nil'
  end
end
return table.concat(replies, ' ')
)";

template <typename Value>
Value value_of(transport::Result<Value> result) {
  if (!result) {
    fail(result.error().message);
  }
  return std::move(*result);
}

// The nearest commands that the Redis port has.
std::vector<Command> expressible(const MapCall& call) {
  std::vector<Command> commands;
  for (Command command : call.commands) {
    command.deadline = kNoDeadline;
    if (command.verb == kSetIfVersion || command.verb == kEraseIfVersion) {
      command.verb = command.verb == kSetIfVersion ? kSetIfAbsent : kErase;
    }
    if (command.verb != kGet && !command.is_on_database()) {
      commands.push_back({.verb = kGet, .key = command.key});
    }
    commands.push_back(command);
  }
  for (std::size_t key = call.page.start; key < call.page.end; ++key) {
    commands.push_back({.verb = kLook, .key = key});
  }
  return commands;
}

std::string lines_for(const Command& command) {
  const std::string key(key_name(command.key));
  const std::string pair = key + " " + std::to_string(command.value);
  switch (command.verb) {
    case kGet:
      return "GET " + key + "\nPEXPIRETIME " + key;
    case kLook:
      return "KEYS " + key + "\nGET " + key + "\nPEXPIRETIME " + key;
    case kCount:
      return "DBSIZE";
    case kFlush:
      return "FLUSHDB";
    case kErase:
      return "DEL " + key;
    case kIncrement:
      return "INCRBY " + pair;
    case kSetDeadline:
      return "EXISTS " + key + "\nPERSIST " + key;
    case kSetIfAbsent:
      return "SETNX " + pair;
    case kSetKeepingDeadline:
      return "SET " + pair + " KEEPTTL";
    default:
      return "SET " + pair;
  }
}

std::string next_word(std::istream& replies) {
  std::string word;
  require(!(replies >> word).fail(), "a script gave too few replies");
  return word;
}

Holding read_holding(std::istream& replies) {
  const std::string value = next_word(replies);
  const std::int64_t deadline = std::stoll(next_word(replies));
  require((value == "nil") == (deadline == -2), "a key came or went during a script");
  if (value == "nil") {
    return {};
  }
  return holding_of(kUnknownVersion, value, deadline < 0 ? std::nullopt : std::optional(deadline));
}

void read_result(Command& command, std::istream& replies) {
  if (command.verb == kGet) {
    command.reply = read_holding(replies);
    return;
  }
  const std::string word = next_word(replies);
  if (command.verb == kLook) {
    command.reply = read_holding(replies);
    require(command.reply.exists() == (word != "[]"), "KEYS and GET disagree in a script");
    return;
  }
  if (command.verb == kCount || command.verb == kIncrement) {
    command.reply.value = std::stoll(word);
  } else if (word == "0") {
    command.outcome = Command::Outcome::kDeclined;
  }
  if (command.verb == kSetDeadline) {
    next_word(replies);
  }
  const bool finds_nothing =
      word == "0" && (command.verb == kErase || command.verb == kSetDeadline);
  command.reply.version = finds_nothing ? 0 : kUnknownVersion;
}

}  // namespace

ScriptClient::ScriptClient(std::uint16_t port)
    : stream_(value_of(value_of(transport::Connector::create({.host = "127.0.0.1", .port = port}))
                           .connect(transport::Deadline(kPatience)))),
      digest_(ask({"SCRIPT", "LOAD", kInterpreter})) {}

std::string ScriptClient::ask(std::initializer_list<std::string_view> words) {
  return std::string(value_of(transport::resp_call(stream_, words, kMostReplyBytes,
                                                   transport::Deadline(kPatience)))
                         .at(0));
}

void ScriptClient::run(MapCall& call) {
  call.commands = expressible(call);
  std::string lines;
  for (const Command& command : call.commands) {
    lines += lines_for(command) + "\n";
    // Right after the first read, so that other clients have time to outdate it.
    if (call.kind == MapCall::Kind::kSlowScript && &command == &call.commands.front()) {
      lines += "dawdle\n";
    }
  }
  std::istringstream replies(lines == "FLUSHDB\n" ? ask({"FLUSHDB"})
                                                  : ask({"EVALSHA", digest_, "0", lines}));
  for (Command& command : call.commands) {
    read_result(command, replies);
  }
}

}  // namespace floe::testing
