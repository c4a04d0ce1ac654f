#include "floe/tools/shared/help_page.h"

#include <fmt/core.h>

namespace floe::tool {

HelpSection paragraph(std::string_view text) {
  return {HelpSection::Kind::kParagraph, std::string(text)};
}

HelpSection option_section(std::string_view heading, std::initializer_list<OptionTable> tables) {
  HelpSection section{HelpSection::Kind::kOptions, std::string(heading)};
  for (const OptionTable table : tables) {
    for (const OptionSpec& option : table) {
      section.rows.push_back(
          {std::string(option.name), std::string(option.value_name), std::string(option.help)});
    }
  }
  return section;
}

std::string render(const HelpSection& section) {
  std::string text = section.text.empty() ? "" : section.text + "\n";
  for (const HelpRow& row : section.rows) {
    std::string term = row.operands.empty() ? row.name : row.name + " " + row.operands;
    if (term.size() >= section.name_width) {
      // The term fills its column, so the meaning starts on the next line.
      text += fmt::format("  {}\n", term);
      term.clear();
    }
    text += fmt::format("  {:<{}}{}\n", term, section.name_width, row.meaning);
  }
  return text;
}

std::string render(const HelpPage& page) {
  std::string text = fmt::format("Usage: {}\n", page.usage);
  for (const HelpSection& section : page.sections) {
    text += "\n" + render(section);
  }
  return text;
}

}  // namespace floe::tool
