#include <unistd.h>

#include "floe/common/printable.h"
#include "floe/tools/cli/dispatch.h"
#include "floe/tools/cli/help.h"
#include "floe/tools/cli/prompt.h"
#include "floe/tools/cli/sentinel_flags.h"
#include "floe/tools/shared/connection_flags.h"
#include "floe/tools/shared/program.h"

namespace floe::cli {
namespace {

using Words = std::vector<tool::Word>;

// Removes the first word that is neither a flag nor a flag's value, and returns the command that it
// names. Returns null if there is no such word.
Result<const CommandSpec*> take_command(Words& words) {
  for (std::size_t i = 0; i < words.size(); ++i) {
    const std::string& word = words[i].text;
    if (!word.starts_with('-')) {
      Result<const CommandSpec*> command = find_command(word);
      words.erase(words.begin() + static_cast<std::ptrdiff_t>(i));
      return command;
    }
    const std::string name = word.substr(0, word.find('='));
    const tool::OptionSpec* const flag = tool::find_option(
        name, {tool::kConnectionFlags, kSentinelFlags, tool::kGeneralFlags, tool::kProgramFlags});
    if (flag == nullptr) {
      return Error{"unknown flag " + quote(name) + "; try --help"};
    }
    if (!flag->value_name.empty() && name == word) {
      ++i;
    }
  }
  return nullptr;
}

tool::Outcome run(const Words& command_line, tool::Output& output) {
  Words words = command_line;
  const Result<const CommandSpec*> taken = take_command(words);
  if (!taken) {
    return taken.error();
  }
  const CommandSpec* const command = *taken;
  Result<tool::Arguments> arguments = tool::Arguments::parse(
      words, {command != nullptr ? command->options : tool::OptionTable(tool::kProgramFlags),
              tool::kConnectionFlags, kSentinelFlags, tool::kGeneralFlags});
  if (!arguments) {
    return arguments.error();
  }
  if (arguments->has("--version")) {
    output.line("floe-cli " FLOE_VERSION);
    return {};
  }
  if (command == nullptr && arguments->has("--help")) {
    output.write(tool::render(program_help()));
    return {};
  }
  Result<client::Options> options = tool::read_connection_flags(*arguments);
  if (!options) {
    return options.error();
  }
  if (const Result<Done> read = read_sentinel_flags(*arguments, *options); !read) {
    return read.error();
  }
  const Mode without_command = ::isatty(STDIN_FILENO) == 1 ? Mode::kPrompt : Mode::kPipe;
  Session session(*options, arguments->has("--db"),
                  command != nullptr ? Mode::kOneCommand : without_command,
                  arguments->has("--json"), output);
  if (command != nullptr) {
    return run_command(session, *command, *arguments);
  }
  return session.mode() == Mode::kPrompt ? run_prompt(session) : run_piped_lines(session);
}

}  // namespace
}  // namespace floe::cli

int main(int argc, char** argv) {
  return floe::tool::run_program(floe::cli::kProgram, argc, argv, floe::cli::run);
}
