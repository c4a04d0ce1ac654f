#include "floe/tools/shared/arguments.h"

#include <gtest/gtest.h>

namespace floe::tool {
namespace {

constexpr OptionSpec kOptions[] = {{"--limit", "N", ""}, {"--prefix", "P", ""}, {"--all", "", ""}};

Result<Arguments> parse(const std::vector<Word>& words) {
  return Arguments::parse(words, {kOptions});
}

TEST(Arguments, OnlyTwoDashesMakeAnOption) {
  const auto arguments =
      parse({{"-5"}, {"--prefix="}, {"-"}, {""}, {"--all", true}, {"--"}, {"--limit"}});
  EXPECT_EQ(arguments->operands(), (std::vector<std::string>{"-5", "-", "", "--all", "--limit"}));
  EXPECT_EQ(arguments->text("--prefix"), "");
  EXPECT_FALSE(arguments->has("--all"));
}

TEST(Arguments, KeepsOperandsAndEmptyValuesAsGiven) {
  const auto arguments = parse({{"-abc"}, {"[x,y]"}, {"--prefix="}, {"--all"}});
  EXPECT_EQ(arguments->operands(), (std::vector<std::string>{"-abc", "[x,y]"}));
  EXPECT_EQ(arguments->text("--prefix"), "");
  EXPECT_TRUE(arguments->has("--all"));
}

TEST(Arguments, NamesWhatIsWrong) {
  EXPECT_EQ(parse({{"--al\n"}}).error().message, "unknown option '--al\\n'");
  EXPECT_EQ(parse({{"--all"}, {"--all"}}).error().message, "--all is given twice");
  EXPECT_EQ(parse({{"--all=no"}}).error().message, "--all takes no value");
  EXPECT_EQ(parse({{"--limit"}}).error().message, "--limit needs a value: --limit N");
  EXPECT_EQ(parse({{"--prefix"}, {"--all"}}).error().message, "--prefix needs a value: --prefix P");
}

TEST(Arguments, ChecksNumbers) {
  EXPECT_EQ(parse({{"--limit"}, {"010"}})->number("--limit", 1, 10), 10U);
  for (const char* text : {"", "0", "11", "-1", "+-1", "1.5", "1k", "18446744073709551617"}) {
    Result<Arguments> arguments = parse({{"--limit"}, {text}});
    EXPECT_FALSE(arguments->number("--limit", 1, 10));
    EXPECT_TRUE(arguments->failure()->message.ends_with("is not a whole number from 1 to 10"));
  }
}

}  // namespace
}  // namespace floe::tool
