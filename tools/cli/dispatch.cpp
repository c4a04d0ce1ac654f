#include "floe/tools/cli/dispatch.h"

#include <fmt/core.h>

#include "floe/common/text_file.h"
#include "floe/tools/cli/handlers.h"
#include "floe/tools/cli/help.h"
#include "floe/tools/cli/split.h"
#include "floe/tools/shared/connection_flags.h"

namespace floe::cli {

Outcome run_command(Session& session, const CommandSpec& command, tool::Arguments& arguments) {
  if (arguments.has("--help")) {
    session.output().write(tool::render(command_help(command)));
    return {};
  }
  const std::size_t operands = arguments.operands().size();
  if (operands < command.min_operands || operands > command.max_operands) {
    return Error{fmt::format("too {} arguments; usage: {}",
                             operands < command.min_operands ? "few" : "many", usage_of(command))};
  }
  return command.run({session, arguments, session.json() || arguments.has("--json")});
}

Outcome run_line(Session& session, std::string_view line) {
  const Result<std::vector<tool::Word>> words = split_line(line);
  if (!words) {
    return words.error();
  }
  if (words->empty()) {
    return {};
  }
  const Result<const CommandSpec*> command = find_command(words->front().text);
  if (!command) {
    return command.error();
  }
  Result<tool::Arguments> arguments = tool::Arguments::parse(
      std::span(*words).subspan(1), {(*command)->options, tool::kGeneralFlags});
  if (!arguments) {
    return arguments.error();
  }
  return run_command(session, **command, *arguments);
}

Outcome run_piped_lines(Session& session) {
  LineReader reader = LineReader::standard_input(session.options().max_reply_bytes);
  Outcome overall;
  while (!session.finished()) {
    const auto line = reader.next();
    if (!line) {
      return line.error();
    }
    if (!line->has_value()) {
      break;
    }
    // Flushing each time lets a program at the other end wait for one answer before it asks again.
    Outcome outcome = session.output().finish(run_line(session, **line));
    if (!outcome.message.empty()) {
      outcome.message = reader.position() + ": " + outcome.message;
    }
    if (outcome.code == ExitCode::kNegative) {
      tool::report(kProgram, outcome.message);
      overall.code = ExitCode::kNegative;
    } else if (!outcome.ok()) {
      return outcome;
    }
  }
  return overall;
}

Outcome run_help(const Invocation& invocation) {
  tool::Output& output = invocation.session.output();
  if (invocation.arguments.operands().empty()) {
    const bool from_shell = invocation.session.mode() == Mode::kOneCommand;
    output.write(from_shell ? tool::render(program_help()) : prompt_help());
    return {};
  }
  const Result<const CommandSpec*> command = find_command(invocation.operand(0));
  if (!command) {
    return command.error();
  }
  output.write(tool::render(command_help(**command)));
  return {};
}

Outcome run_quit(const Invocation& invocation) {
  invocation.session.finish();
  return {};
}

}  // namespace floe::cli
