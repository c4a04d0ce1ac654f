// Any bytes can be typed as a word, and any line is split and parsed or is refused with a reason.
#include <algorithm>
#include <string>

#include "floe/common/printable.h"
#include "floe/tests/fuzz/fuzz.h"
#include "floe/tools/cli/command_table.h"
#include "floe/tools/cli/split.h"

namespace floe::fuzz {
namespace {

std::string in_double_quotes(std::string_view bytes) {
  std::string word = "\"";
  for (const char c : printable(bytes)) {
    word += c == '"' ? "\\\"" : std::string(1, c);
  }
  return word + '"';
}

void check_reads_back(std::span<const tool::Word> words) {
  std::string line;
  for (const tool::Word& word : words) {
    line += in_double_quotes(word.text) + " ";
  }
  const auto again = cli::split_line(line);
  check(again && std::ranges::equal(*again, words, {}, &tool::Word::text, &tool::Word::text),
        "words that are quoted as they print read back");
  const auto arguments = tool::Arguments::parse(*again, {});
  check(arguments && arguments->operands().size() == words.size(), "a quoted word is no option");
}

void check_command(std::span<const tool::Word> words) {
  const auto command = cli::find_command(words.front().text);
  if (!command) {
    return check_message(command.error().message);
  }
  auto arguments = tool::Arguments::parse(words.subspan(1), {(*command)->options});
  if (!arguments) {
    return check_message(arguments.error().message);
  }
  for (const tool::OptionSpec& option : (*command)->options) {
    const std::optional<std::uint64_t> number = arguments->number(option.name, 1, 1000);
    check(!number || (*number >= 1 && *number <= 1000), "a number is within its bounds");
    check(number || !arguments->has(option.name) || arguments->failure(),
          "an option is never dropped unseen");
  }
  if (arguments->failure()) {
    check_message(arguments->failure()->message);
  }
}

}  // namespace

void test_one(std::string_view input) {
  const tool::Word whole{std::string(input)};
  check_reads_back({&whole, 1});

  const auto words = cli::split_line(input);
  if (!words) {
    check(input.find_first_of("'\"\\") != input.npos, "only quoting can be wrong");
    return check_message(words.error().message);
  }
  check_reads_back(*words);
  if (!words->empty()) {
    check_command(*words);
  }
}

}  // namespace floe::fuzz
