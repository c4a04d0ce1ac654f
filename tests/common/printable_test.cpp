#include "floe/common/printable.h"

#include <gtest/gtest.h>

namespace floe {
namespace {

using namespace std::string_view_literals;

TEST(Printable, KeepsOrdinaryText) {
  EXPECT_EQ(printable("café \"日本\" 🧊"), "café \"日本\" 🧊");
}

TEST(Printable, EscapesWhatATerminalWouldActOn) {
  EXPECT_EQ(printable("a\0\x1b[2J\r\n\t\x7f\\"sv), R"(a\x00\x1b[2J\r\n\t\x7f\\)");
  EXPECT_EQ(printable("\xc2\x9b"), R"(\xc2\x9b)");
  std::string right_to_left_override;
  append_utf8(0x202E, right_to_left_override);
  EXPECT_EQ(printable(right_to_left_override), R"(\xe2\x80\xae)");
  EXPECT_EQ(printable("caf\xe9!"), R"(caf\xe9!)");
}

TEST(Printable, QuoteCutsLongInput) {
  EXPECT_EQ(quote("a\nb"), R"('a\nb')");
  EXPECT_EQ(quote("abcdef", 3), "'abc...'");
}

TEST(Utf8, RefusesMalformedSequences) {
  for (const char* bytes : {"\x80", "\xc0\xaf", "\xe0\x9f\xbf", "\xed\xa0\x80", "\xf4\x90\x80\x80",
                            "\xf8\x88\x80\x80\x80", "\xe2\x82", "1234567\xff", "12345678\xc3("}) {
    EXPECT_FALSE(is_utf8(bytes)) << printable(bytes);
  }
}

TEST(Utf8, EveryCharacterRoundTrips) {
  for (char32_t value = 0; value <= 0x10FFFF; ++value) {
    std::string bytes;
    append_utf8(value, bytes);
    const bool surrogate = is_high_surrogate(value) || is_low_surrogate(value);
    ASSERT_EQ(is_utf8(bytes), !surrogate);
    ASSERT_TRUE(surrogate || decode_utf8(bytes)->value == value);
  }
}

}  // namespace
}  // namespace floe
