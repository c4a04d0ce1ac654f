#include <random>

#include <gtest/gtest.h>

#include "floe/common/printable.h"
#include "floe/tools/cli/completion.h"
#include "floe/tools/cli/split.h"

namespace floe::cli {
namespace {

using Texts = std::vector<std::string>;

Texts split(std::string_view line) {
  const auto words = split_line(line);
  Texts texts;
  for (const tool::Word& word : *words) {
    texts.push_back(word.text);
  }
  return texts;
}

TEST(Split, QuotesAndEscapes) {
  EXPECT_EQ(split(" set\ta  b "), (Texts{"set", "a", "b"}));
  EXPECT_EQ(split(R"("a 'b'" 'c "d" \n' "" e\ f--x="y z")"),
            (Texts{"a 'b'", R"(c "d" \n)", "", "e f--x=y z"}));
  EXPECT_EQ(split(R"(\x00\xFf\n\r\t\\ "\"")"), (Texts{std::string("\0\xFF\n\r\t\\", 6), "\""}));
  EXPECT_EQ(split("  # a comment's quote"), Texts{});
  EXPECT_EQ(split("get #1"), (Texts{"get", "#1"}));
}

TEST(Split, AWordThatStartsWithAQuoteIsNoOption) {
  EXPECT_TRUE(split_line(R"("--ttl")")->front().literal);
  EXPECT_FALSE(split_line(R"(--prefix="a b")")->front().literal);
}

TEST(Split, RefusesWhatIsUnfinishedOrUnknown) {
  for (const char* line : {"it's", "\"a", "a\\", "\\x4", "\\x-1", "\\xg0", "C:\\Users"}) {
    EXPECT_FALSE(split_line(line)) << line;
  }
}

Completion complete_among(std::string_view line, const Texts& keys) {
  return complete(line, [&](const std::string&) { return keys; });
}

TEST(Completion, OffersCommandsOptionsAndKeys) {
  const Texts keys{"café", "cafè", "user:1", "user:2"};
  EXPECT_EQ(complete_among("sc", keys).insertion, "an ");
  EXPECT_EQ(complete_among("ev", keys).insertion, "al ");
  EXPECT_EQ(complete_among("ex", keys).candidates, (Texts{"exists", "expire", "export"}));
  EXPECT_EQ(complete_among("exp", keys).candidates, (Texts{"expire", "export"}));
  EXPECT_EQ(complete_among("help pe", keys).insertion, "rsist ");
  EXPECT_EQ(complete_among("scan --k", keys).insertion, "eys-only ");
  EXPECT_EQ(complete_among("scan --prefix u", keys).insertion, "ser:");
  EXPECT_EQ(complete_among("get c", keys).insertion, "af");
  EXPECT_EQ(complete_among("del user:1 ", keys).candidates, keys);
  for (const char* line : {"set k u", "scan --limit u", "nothing u", "get \"u", "# u"}) {
    EXPECT_EQ(complete_among(line, keys).insertion, "") << line;
  }
}

TEST(Completion, TypesAnyKeySoThatItReadsBack) {
  std::mt19937 random(1);
  for (int round = 0; round < 2'000; ++round) {
    std::string key(1 + random() % 8, '\0');
    for (char& c : key) {
      c = static_cast<char>(round % 2 == 0 ? random() : '-' - random() % 14);
    }
    const auto words = split_line("get " + complete_among("get ", {key}).insertion);
    ASSERT_EQ(words->size(), 2U) << printable(key);
    ASSERT_EQ(words->back().text, key);
    ASSERT_TRUE(words->back().literal || !key.starts_with("--")) << printable(key);
  }
}

}  // namespace
}  // namespace floe::cli
