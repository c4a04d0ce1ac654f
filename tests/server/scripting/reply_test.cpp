// Values and errors on their way between the host, the script and the client.
#include "floe/tests/server/scripting/fixture.h"

namespace floe::scripting {
namespace {

using Replies = EngineFixture;

TEST_F(Replies, AppendsToWhatIsThereAndSeesKeysAndArguments) {
  const auto script = *Script::read("return {KEYS[1], ARGV[2], #KEYS}");
  const std::vector<std::string_view> keys = {"key"};
  const std::vector<std::string_view> arguments = {"a", {}};
  std::string reply = "+before\r\n";
  EXPECT_EQ(engine.run({*script, keys, arguments}, host, reply), Ending::kReplied);
  EXPECT_EQ(reply, "+before\r\n*3\r\n$3\r\nkey\r\n$0\r\n\r\n:1\r\n");
}

TEST_F(Replies, ValuesInBothProtocols) {
  const std::vector<std::array<const char*, 3>> cases = {
      {"return nil", "$-1\r\n", "_\r\n"},
      {"return {true, false, -3.9, nil, 1}", "*3\r\n:1\r\n$-1\r\n:-3\r\n",
       "*3\r\n:1\r\n_\r\n:-3\r\n"},
      {"redis.setresp(3) return false", ":0\r\n", "#f\r\n"},
      {"return {double = 1.5}", "$3\r\n1.5\r\n", ",1.5\r\n"},
      {"return {big_number = '1\\n2'}", "$3\r\n1 2\r\n", "(1 2\r\n"},
      {"return {map = {[1] = 2}}", "*2\r\n:1\r\n:2\r\n", "%1\r\n:1\r\n:2\r\n"},
      {"return {set = {[7] = 2}}", "*1\r\n:7\r\n", "~1\r\n:7\r\n"},
      {"return {verbatim_string = {format = 'md', string = 'a'}}", "$1\r\na\r\n",
       "=5\r\nmd :a\r\n"},
      {"return {{err = 'E a\\n'}, {ok = 'b'}}", "*2\r\n-E a\r\n+b\r\n", "*2\r\n-E a\r\n+b\r\n"},
  };
  for (const auto& [source, resp2, resp3] : cases) {
    EXPECT_EQ(reply_to(source), resp2);
    EXPECT_EQ(reply_to(source, true), resp3);
  }
}

TEST_F(Replies, EveryTypeOfAHostsReplyComesBackAsItWas) {
  for (const char* reply :
       {":-5\r\n", "$2\r\n\r\n\r\n", "+OK\r\n", "-WRONGTYPE no\r\n", "_\r\n", "#t\r\n", ",-inf\r\n",
        ",0.25\r\n", "(12\r\n", "=5\r\ntxt:a\r\n", "%1\r\n:1\r\n*0\r\n", "~1\r\n$1\r\na\r\n",
        "*2\r\n-ERR inner\r\n*1\r\n:1\r\n"}) {
    host.reply = reply;
    EXPECT_EQ(reply_to("redis.setresp(3) return redis.pcall('x')", true), reply);
    EXPECT_TRUE(host.was_asked_for_resp3);
  }
  for (const char* null : {"$-1\r\n", "*-1\r\n"}) {
    host.reply = null;
    expect_true("redis.call('x') == false");
    EXPECT_FALSE(host.was_asked_for_resp3);
  }
}

TEST_F(Replies, ABrokenReplyIsAnError) {
  for (const char* reply : {"", "$5\r\na\r\n", "*2\r\n:1\r\n", ":x\r\n", "?\r\n", "+OK"}) {
    host.reply = reply;
    expect_error("return redis.call('x')", "cannot read");
  }
}

TEST_F(Replies, NumbersInCommandsHaveSeventeenDigits) {
  reply_to("redis.call('x', 12, 0.1, 1e15, 1e17, -1/0)");
  const std::vector<std::string> words = {"x",     "12",  "0.10000000000000001", "1000000000000000",
                                          "1e+17", "-inf"};
  EXPECT_EQ(host.calls.at(0), words);
}

TEST_F(Replies, AnErrorNamesItsScriptAndLine) {
  host.reply = "-WRONGTYPE no\r\n";
  const std::string source = "#!lua\n\nredis.call('x')";
  EXPECT_EQ(reply_to(source),
            "-WRONGTYPE no script: " + sha1_hex(source) + ", on @user_script:3.\r\n");
  EXPECT_EQ(reply_to("return select(2, pcall(redis.call, 'x'))"), bulk("WRONGTYPE no"));
  expect_error("error('a\\nb')", "-ERR user_script:1: a b script: ");
  expect_error("error({})", "-ERR unknown error script: ");
  expect_error("table.sort({1, 'a'})", "on @user_script:1.");
}

TEST_F(Replies, CompilingRunsNothing) {
  std::string reply;
  EXPECT_EQ(engine.compile(**Script::read("redis.call('x')"), host, reply), Ending::kReplied);
  EXPECT_TRUE(reply.empty() && host.calls.empty());
  EXPECT_EQ(engine.compile(**Script::read("return ("), host, reply), Ending::kNotCompiled);
  EXPECT_EQ(reply,
            "-ERR Error compiling script (new function): user_script:1: unexpected symbol near "
            "'<eof>'\r\n");
}

TEST_F(Replies, ACycleEndsAtTheDepthThatRedisHas) {
  const std::string reply = reply_to("local t = {} t[1] = t return t");
  EXPECT_EQ(reply.find("-ERR reached lua stack limit\r\n"), 7995 * std::string("*1\r\n").size());
}

TEST_F(Replies, NoCommandRunsWhileReplicationIsNarrowed) {
  expect_error("redis.set_repl(redis.REPL_NONE) redis.call('x')", "redis.REPL_ALL");
  EXPECT_TRUE(host.calls.empty());
  EXPECT_EQ(reply_to("return redis.call('x')"), "+OK\r\n");
}

TEST_F(Replies, ALogLineIsJoinedAndBounded) {
  reply_to("redis.log(redis.LOG_WARNING, 'a', 1) redis.log(0, ('x'):rep(5000), 'y')");
  EXPECT_EQ(host.logs.at(0), std::pair(3, std::string("a 1")));
  EXPECT_EQ(host.logs.at(1).second, std::string(1024, 'x'));
}

}  // namespace
}  // namespace floe::scripting
