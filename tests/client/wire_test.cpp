#include "floe/client/wire.h"

#include <set>

#include <gtest/gtest.h>

#include "floe/tests/client/messages.h"

namespace floe::client {
namespace {

using namespace std::chrono_literals;

template <typename Reply>
Reply reply_from(const std::string& text) {
  auto response = from_text<v1::Response>(text);
  return std::get<Reply>(take_reply(response));
}

// One message serves them all, as in a Client, so a field left over from the last would show.
TEST(Wire, WritesEveryCommand) {
  const std::pair<AnyCommand, std::string_view> cases[] = {
      {Ping{}, "ping { }"},
      {Authenticate{"p"}, R"(auth { password: "p" })"},
      {Get{"k"}, R"(get { key: "k" })"},
      {Set{"k", "v", 2s, IfAbsent{}},
       R"(set { key: "k" value: "v" ttl_ms: 2000 if_absent: true })"},
      {Set{"", "", Time(5ms), IfPresent{}}, "set { expires_at_ms: 5 if_present: true }"},
      {Set{"", "", KeepTtl{}, IfVersion{9}}, "set { keep_ttl: true if_version: 9 }"},
      {Set{"", ""}, "set { }"},
      {Delete{"k", 9}, R"(delete { key: "k" if_version: 9 })"},
      {Delete{""}, "delete { }"},
      {Increment{"k", -3, 1s}, R"(increment { key: "k" delta: -3 ttl_ms: 1000 })"},
      {Ttl{"k"}, R"(ttl { key: "k" })"},
      {Expire{"", -1s}, "expire { ttl_ms: 0 }"},
      {Expire{"", Time(5ms)}, "expire { expires_at_ms: 5 }"},
      {Exists{"k"}, R"(exists { key: "k" })"},
      {Persist{"k"}, R"(persist { key: "k" })"},
      {Scan{{"p", "s", ""}, 1ULL << 32, true, true},
       R"(scan { range { prefix: "p" start: "s" end: "" } limit: 4294967295 reverse: true )"
       "keys_only: true }"},
      {Scan{.limit = 0}, R"(scan { range { end: "" } })"},
      {Count{{"p"}}, R"(count { range { prefix: "p" } })"},
      {DeleteRange(Range{}), "delete_range { range { } }"},
      {Stats{}, "stats { }"},
      {Select{3}, "select { database: 3 }"},
      {Flush(Flush::Scope::kAllDatabases), "flush { scope: FLUSH_SCOPE_ALL_DATABASES }"},
      {Flush(Flush::Scope::kSelectedDatabase), "flush { scope: FLUSH_SCOPE_SELECTED_DATABASE }"},
      {Eval{"s", {"k"}, {"a", ""}, true},
       R"(eval { source: "s" keys: "k" arguments: "a" arguments: "" read_only: true })"},
      {Eval{.script = "ab", .by_sha1 = true}, R"(eval { sha1: "ab" })"},
  };
  v1::Request request;
  for (const auto& [command, text] : cases) {
    const int answer = fill_request(command, request);
    EXPECT_EQ(request.ShortDebugString(), text);
    EXPECT_TRUE(
        text.starts_with(v1::Response::descriptor()->FindFieldByNumber(answer)->name() + " "));
  }
}

TEST(Wire, ReadsReplies) {
  EXPECT_FALSE(reply_from<Get::Reply>("get {}"));
  EXPECT_EQ(reply_from<Get::Reply>("get { entry {} }")->expires_at, std::nullopt);
  EXPECT_EQ(reply_from<Get::Reply>("get { entry { expires_at_ms: 0 } }")->expires_at, Time());
  for (const char* text :
       {"set { applied: true version: 4 }", "delete { deleted: true version: 4 }",
        "expire { found: true version: 4 }", "persist { found: true version: 4 }"}) {
    EXPECT_TRUE(reply_from<Write>(text).applied);
    EXPECT_EQ(reply_from<Write>(text).version, 4U);
  }
  EXPECT_EQ(reply_from<Counter>("increment { value: -2 }").value, -2);
  EXPECT_EQ(reply_from<Lifetime>("ttl { found: true ttl_ms: 7 }").ttl, 7ms);
  EXPECT_EQ(reply_from<Page>(R"(scan { remaining { end: "" } })").remaining->end, "");
  EXPECT_EQ(reply_from<std::uint64_t>("delete_range { deleted: 3 }"), 3U);
}

TEST(Wire, ReadsAScriptsTree) {
  const auto result = reply_from<EvalResult>(R"(eval { version: 4 value { array {
      elements { nil: true } elements { error: "e" }
      elements { map { keys { data: "k" } values { real: 1.5 } keys { integer: 1 } } } } } })");
  EXPECT_EQ(result.version, 4U);
  const auto& elements = std::get<ScriptValue::Array>(result.value.data);
  ASSERT_EQ(elements.size(), 3U);
  EXPECT_TRUE(std::holds_alternative<ScriptValue::Nil>(elements[0].data));
  EXPECT_EQ(std::get<ScriptValue::Failure>(elements[1].data).text, "e");
  const auto& entries = std::get<ScriptValue::Map>(elements[2].data);
  ASSERT_EQ(entries.size(), 1U);
  EXPECT_EQ(std::get<std::string>(entries[0].key.data), "k");
  EXPECT_EQ(std::get<double>(entries[0].value.data), 1.5);
}

TEST(Wire, AFailedScriptIsNoRefusalSinceItMayHaveWritten) {
  EXPECT_FALSE(read_error(from_text<v1::Error>("code: ERROR_CODE_SCRIPT_FAILED")).is_refusal());
  EXPECT_TRUE(read_error(from_text<v1::Error>("code: ERROR_CODE_UNDONE")).is_refusal());
}

TEST(Wire, GivesEveryErrorCodeATypeOfItsOwn) {
  std::set<ErrorCode> seen;
  for (int number = v1::ErrorCode_MIN; number <= v1::ErrorCode_MAX; ++number) {
    v1::Error error;
    error.set_code(static_cast<v1::ErrorCode>(number));
    EXPECT_TRUE(seen.insert(read_error(error).code).second) << v1::ErrorCode_Name(error.code());
  }
  EXPECT_EQ(read_error(from_text<v1::Error>("code: 9999")).code, ErrorCode::kRefused);
}

}  // namespace
}  // namespace floe::client
