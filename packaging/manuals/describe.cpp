// Prints the options and commands of Floe's three programs as JSON, which programs.py reads.
// It links the programs' own tables, runs only during the build, and is not installed.
#include <cstdio>
#include <string>

#include "floe/server/app/config/invocation.h"
#include "floe/tools/bench/settings.h"
#include "floe/tools/cli/help.h"
#include "floe/tools/shared/json.h"

namespace floe {
namespace {

using tool::HelpPage;
using tool::HelpRow;
using tool::HelpSection;
using tool::JsonObject;

template <typename Items, typename Encode>
std::string json_array(const Items& items, Encode encode) {
  std::string text;
  for (const auto& item : items) {
    text += text.empty() ? "" : ", ";
    text += encode(item);
  }
  return "[" + text + "]";
}

std::string_view name_of(HelpSection::Kind kind) {
  switch (kind) {
    case HelpSection::Kind::kParagraph:
      return "paragraph";
    case HelpSection::Kind::kOptions:
      return "options";
    case HelpSection::Kind::kCommands:
      return "commands";
    case HelpSection::Kind::kDefinitions:
      return "definitions";
  }
  return {};
}

std::string row_json(const HelpRow& row) {
  return JsonObject()
      .text("name", row.name)
      .text("operands", row.operands)
      .text("meaning", row.meaning)
      .finish();
}

std::string section_json(const HelpSection& section) {
  return JsonObject()
      .text("kind", name_of(section.kind))
      .text("text", section.text)
      .json("rows", json_array(section.rows, row_json))
      .finish();
}

std::string page_json(const HelpPage& page) {
  return JsonObject()
      .text("usage", page.usage)
      .json("sections", json_array(page.sections, section_json))
      .finish();
}

std::string command_json(const cli::CommandSpec& command) {
  return JsonObject()
      .text("name", command.name)
      .text("operands", command.operands)
      .text("summary", command.summary)
      .json("help", page_json(cli::command_help(command)))
      .finish();
}

struct Program {
  std::string_view name;
  HelpPage help;
  std::span<const cli::CommandSpec> commands{};
};

std::string program_json(const Program& program) {
  return JsonObject()
      .text("name", program.name)
      .text("version", FLOE_VERSION)
      .json("help", page_json(program.help))
      .json("commands", json_array(program.commands, command_json))
      .finish();
}

HelpPage server_help() {
  const CommandLineHelp help = command_line_help();
  HelpPage page{"floe-server [OPTIONS]", {tool::paragraph(help.summary)}};
  for (const CommandLineHelp::Flag& flag : help.flags) {
    const std::string heading = flag.group + ":";
    if (page.sections.back().text != heading) {
      page.sections.push_back({HelpSection::Kind::kOptions, heading});
    }
    page.sections.back().rows.push_back({flag.names, flag.value_name, flag.help});
  }
  page.sections.push_back(tool::paragraph(help.footer));
  return page;
}

std::string programs_json() {
  const Program programs[] = {
      {"floe-server", server_help()},
      {"floe-cli", cli::program_help(), cli::command_table()},
      {"floe-bench", bench::program_help()},
  };
  return json_array(programs, program_json);
}

}  // namespace
}  // namespace floe

int main() {
  return std::puts(floe::programs_json().c_str()) < 0 ? 1 : 0;
}
