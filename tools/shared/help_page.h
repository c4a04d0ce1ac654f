// Holds a page of help as data, from which both --help and the manual page are made.
#pragma once

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "floe/tools/shared/arguments.h"

namespace floe::tool {

struct HelpRow {
  std::string name;
  std::string operands;  // An option's value or a command's operands, such as "FILE". May be empty.
  std::string meaning;
};

// A paragraph, or a table under an optional heading.
struct HelpSection {
  enum class Kind : std::uint8_t { kParagraph, kOptions, kCommands, kDefinitions };

  Kind kind;
  std::string text;  // The paragraph or the heading, without a final newline.
  std::vector<HelpRow> rows{};
  std::size_t name_width = 25;  // How many columns --help gives to a row's name and operands.
};

struct HelpPage {
  std::string usage;
  std::vector<HelpSection> sections;
};

HelpSection paragraph(std::string_view text);
HelpSection option_section(std::string_view heading, std::initializer_list<OptionTable> tables);

// These return the text that --help prints.
std::string render(const HelpSection& section);
std::string render(const HelpPage& page);

}  // namespace floe::tool
