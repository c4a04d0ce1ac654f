// Lists every command of floe-cli. Parsing, help, completion and the manual all read this table.
//
// To add a command, write its handler, declare it in handlers.h, and add a row to
// command_table.cpp. A row that is incomplete or inconsistent does not compile.
#pragma once

#include <cstddef>
#include <span>
#include <string_view>

#include "floe/tools/cli/session.h"
#include "floe/tools/shared/arguments.h"
#include "floe/tools/shared/outcome.h"

namespace floe::cli {

// One command being run. Its number of operands is already checked.
struct Invocation {
  Session& session;
  tool::Arguments& arguments;
  bool json;

  const std::string& operand(std::size_t index) const { return arguments.operands()[index]; }

  // Prints one line, in the form that was asked for.
  void print(std::string_view plain, std::string_view as_json) const {
    session.output().line(json ? as_json : plain);
  }
};

struct CommandSpec {
  std::string_view name;
  std::string_view operands;  // As help shows them. Completion offers keys for KEY.
  std::size_t min_operands;
  std::size_t max_operands;
  tool::OptionTable options;
  tool::Outcome (&run)(const Invocation&);
  std::string_view summary;
  std::string_view details{};
};

std::span<const CommandSpec> command_table();

// Ignores case. The error suggests what may have been meant.
Result<const CommandSpec*> find_command(std::string_view name);

}  // namespace floe::cli
