#include "floe/common/units.h"

#include <gtest/gtest.h>

namespace floe {
namespace {

using namespace std::chrono_literals;

TEST(Units, ReadsSizes) {
  EXPECT_EQ(*parse_size("4096"), 4096U);
  EXPECT_EQ(*parse_size("512MB"), 512'000'000U);
  EXPECT_EQ(*parse_size("2GiB"), 2ULL << 30);
  EXPECT_EQ(*parse_size(" 1.5 kib "), 1536U);
  EXPECT_EQ(*parse_size("256Mi"), 256U << 20);
  EXPECT_EQ(*parse_size("18446744073709551615B"), UINT64_MAX);
}

TEST(Units, RefusesBadSizes) {
  for (const char* text : {"", "MB", "-1", "1.5", "1,5GB", "1.GB", "1PB", "1MB2", "1e3", "1bb"}) {
    EXPECT_NE(parse_size(text).error().message.find("not a size"), std::string::npos) << text;
  }
  for (const std::string& text : {std::string("18446744073709551616"), std::string("16777216TiB"),
                                  std::string(99, '9') + ".000001k"}) {
    EXPECT_NE(parse_size(text).error().message.find("too large"), std::string::npos) << text;
  }
}

TEST(Units, ReadsDurations) {
  EXPECT_EQ(*parse_duration("0"), 0ms);
  EXPECT_EQ(*parse_duration("1500ms"), 1500ms);
  EXPECT_EQ(*parse_duration("1.5s"), 1500ms);
  EXPECT_EQ(*parse_duration("1h30m"), 90min);
  EXPECT_EQ(*parse_duration("7d"), 168h);
  EXPECT_EQ(*parse_duration("9223372036854775807ms"), std::chrono::milliseconds::max());
}

TEST(Units, RefusesBadDurations) {
  EXPECT_EQ(parse_duration("30").error().message,
            "'30' needs a unit (ms, s, m, h or d), as in 30s");
  for (const char* text : {"", "s", "-1s", "1h30", "1M", "5 years", "0.5ms", "106751991168d",
                           "9223372036854775807ms1ms"}) {
    EXPECT_FALSE(parse_duration(text)) << text;
  }
}

TEST(Units, Formats) {
  EXPECT_EQ(format_size(0), "0 B");
  EXPECT_EQ(format_size(1023), "1023 B");
  EXPECT_EQ(format_size(1536), "1.5 KiB");
  EXPECT_EQ(format_size((1U << 20) - 1), "1 MiB");
  EXPECT_EQ(format_size(UINT64_MAX), "16777216 TiB");
  EXPECT_EQ(format_duration(90min), "1h30m");
  EXPECT_EQ(format_duration(-1500ms), "-1s500ms");
  for (const auto duration : {0ms, 1ms, 86'400'001ms, std::chrono::milliseconds::max()}) {
    EXPECT_EQ(*parse_duration(format_duration(duration)), duration);
  }
}

}  // namespace
}  // namespace floe
