#include "floe/tools/cli/import_line.h"

#include <random>

#include <gtest/gtest.h>

#include "floe/common/printable.h"
#include "floe/tools/cli/entry_json.h"

namespace floe::cli {
namespace {

using namespace std::chrono_literals;

TEST(ImportLine, ReadsEachFormOfADeadline) {
  ImportLineParser parser;
  const auto expiry = [&](const std::string& field) {
    return parser.parse(R"({"value": "", "key": "", )" + field + "}")->set.expiry;
  };
  for (const char* field : {R"("ttl_ms": 60000)", R"("ttl_ms": 6e4)", R"("ttl_ms": "60000")"}) {
    EXPECT_EQ(std::get<client::Duration>(expiry(field)), 1min);
  }
  EXPECT_EQ(std::get<client::Time>(expiry(R"("expires_at_ms": 5)")), client::Time(5ms));
  EXPECT_TRUE(std::holds_alternative<client::NoExpiry>(expiry(R"("ttl_ms": null)")));
}

TEST(ImportLine, TellsDatabase0FromNone) {
  ImportLineParser parser;
  EXPECT_EQ(parser.parse(R"({"db": 7, "key": "", "value": ""})")->database, 7U);
  EXPECT_EQ(parser.parse(R"({"db": 0, "key": "", "value": ""})")->database, 0U);
  EXPECT_EQ(parser.parse(R"({"key": "", "value": ""})")->database, std::nullopt);
}

TEST(ImportLine, NamesWhatIsWrong) {
  const std::pair<const char*, const char*> cases[] = {
      {"a,b", "not valid JSON"},
      {R"({"key": "a", "value": "b"},)", "not valid JSON"},
      {R"({"key": "a", "value": "b"}{"key": "c", "value": "d"})", "not valid JSON"},
      {R"({"key": "a", "value": "b)", "never closed"},
      {R"({"key": "\ud800", "value": ""})", "bad escape"},
      {R"({"key": "\ud800\u0041", "value": ""})", "bad escape"},
      {R"({"key": "\udc00", "value": ""})", "bad escape"},
      {"[", "a JSON array"},
      {R"("a")", "not a JSON object"},
      {R"({"key": "a"})", "'value' is missing"},
      {R"({"key": "a", "value": 1})", "'value' must be a string"},
      {R"({"key": "a", "key": "b", "value": ""})", "given twice"},
      {R"({"key": "a", "key_base64": "YQ==", "value": ""})", "not both"},
      {R"({"key_base64": "YQ", "value": ""})", "base64"},
      {R"({"key_base64": "YQ==YQ==", "value": ""})", "base64"},
      {R"({"key_base64": "====", "value": ""})", "base64"},
      {R"({"key": "a", "value": "", "ttl": 5})", "unknown field 'ttl'"},
      {R"({"key": "a", "value": "", "db": -1})", "'db' must"},
      {R"({"key": "a", "value": "", "db": 4294967296})", "'db' must"},
      {R"({"key": "a", "value": "", "db": "cache"})", "'db' must"},
      {R"({"key": "a", "value": "", "ttl_ms": 0})", "'ttl_ms' must"},
      {R"({"key": "a", "value": "", "ttl_ms": 1.5})", "'ttl_ms' must"},
      {R"({"key": "a", "value": "", "expires_at_ms": 9223372036854775808})", "'expires_at_ms'"},
      {R"({"key": "a", "value": "", "ttl_ms": 1, "expires_at_ms": 1})", "not both"},
  };
  ImportLineParser parser;
  for (const auto& [line, cause] : cases) {
    const Result<ImportLine> command = parser.parse(line);
    ASSERT_FALSE(command) << line;
    EXPECT_NE(command.error().message.find(cause), std::string::npos) << command.error().message;
  }
}

std::string random_bytes(std::mt19937& random) {
  constexpr char32_t kBounds[] = {0x80, 0x100, 0x2100, 0x110000};
  const char32_t bound = kBounds[random() % 4];
  const bool as_text = random() % 4 != 0;
  std::string bytes;
  for (auto size = random() % 12; size > 0; --size) {
    if (as_text) {
      append_utf8(static_cast<char32_t>(random() % bound), bytes);
    } else {
      bytes += static_cast<char>(random());
    }
  }
  return bytes;
}

TEST(ImportLine, ReadsBackAnyEntryThatIsWritten) {
  std::mt19937 random(1);
  ImportLineParser parser;
  for (int round = 0; round < 20'000; ++round) {
    const client::Entry entry{random_bytes(random), random_bytes(random), 7, client::Time::max()};
    std::string line = entry_json(entry, EntryForm::kWhole);
    const Result<ImportLine> command = parser.parse(line);
    ASSERT_TRUE(command) << line;
    ASSERT_EQ(command->set.key, entry.key);
    ASSERT_EQ(command->set.value, entry.value);
    ASSERT_EQ(std::get<client::Time>(command->set.expiry), entry.expires_at);
    std::erase(line, '\\');
    ASSERT_EQ(printable(line), line);
  }
}

}  // namespace
}  // namespace floe::cli
