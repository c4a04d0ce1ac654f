// Stopping, and the memory limit. A script here that cannot be stopped makes its test hang.
#include "floe/tests/server/scripting/fixture.h"

namespace floe::scripting {
namespace {

using Stopping = EngineFixture;
using Memory = EngineFixture;

const std::string kDoubling = "local t = {} for i = 1, 60 do t = {t, t} end ";
const std::string kBranching = "local t = {} for i = 1, 15 do t = {t, t, t, t, t, t} end ";

// The constructor makes room for all the keys, so the search for a border doubles through them.
std::string with_a_huge_length() {
  std::string source = "local t = {";
  for (int power = 0; power < 30; ++power) {
    source += "[" + std::to_string(1 << power) + "] = 1, ";
  }
  return source + "} assert(#t > 1e8) ";
}

const std::vector<std::string> kCatchers = {
    "f()",
    "pcall(f)",
    "xpcall(f, function() redis.log(0, 'handler') while true do end end)",
    "xpcall(error, f)",
    "coroutine.resume(coroutine.create(f))",
    "pcall(coroutine.wrap(function() pcall(coroutine.wrap(f)) end))",
    "load(f)",
    "pcall(table.sort, {1, 2}, f)",
};

std::string caught(const std::string& body, const std::string& catcher) {
  return "local function f() " + body + " end " + catcher + " redis.log(0, 'after')";
}

TEST_F(Stopping, NothingCatchesAHalt) {
  host.reply = std::nullopt;
  for (const std::string& catcher : kCatchers) {
    host.patience = host.questions + 20;
    EXPECT_EQ(ending_of(caught("while true do end", catcher)), Ending::kStopped) << catcher;
    EXPECT_EQ(host.questions, host.patience + 1);
    host.patience = SIZE_MAX;
    EXPECT_EQ(ending_of(caught("redis.pcall('x')", catcher)), Ending::kStopped) << catcher;
    EXPECT_EQ(ending_of(caught("local s = ('x'):rep(1e9)", catcher)), Ending::kOutOfMemory)
        << catcher;
  }
  EXPECT_TRUE(host.logs.empty());
  EXPECT_EQ(host.calls.size(), kCatchers.size());
}

TEST_F(Stopping, EndlessWorkInCIsStopped) {
  for (const std::string& source : std::vector<std::string>{
           "return ('a'):rep(40):find(('a*'):rep(40) .. 'b')",
           "return ('a'):rep(40):gsub(('a-'):rep(40) .. 'b', '')",
           "for _ in ('('):rep(1e5):gmatch('%b()') do end",
           "table.insert({}, -2^31, 1)",
           with_a_huge_length() + "table.remove(t, 1)",
           with_a_huge_length() + "table.foreachi(t, redis.debug)",
           "while true do coroutine.wrap(function() end)() end",
           kDoubling + "return t",
           kDoubling + "cjson.encode(t)",
           kBranching + "cmsgpack.pack(t)",
           "cjson.encode_sparse_array(false, 0) cjson.encode({[2^30] = 1})",
       }) {
    host.patience = host.questions + 100;
    const Outcome outcome = run_source(engine, host, source);
    EXPECT_EQ(outcome.ending, Ending::kStopped) << source;
    EXPECT_EQ(outcome.reply, "");
    host.patience = SIZE_MAX;
    expect_true("true");
  }
}

TEST_F(Stopping, LongWorkAsksOftenAndStopsHalfWay) {
  Engine roomy(8 * kLimitBytes);
  std::string json = "[";
  for (int i = 0; i < 100'000; ++i) {
    json += "[" + std::to_string(i) + "],";
  }
  json += "0]";
  for (const char* source : {
           "ARGV[1]:find('absent', 1, true)",
           "ARGV[1]:rep(2)",
           "ARGV[1]:upper()",
           "table.concat({ARGV[1], ARGV[1]})",
           "table.sort({ARGV[1]:byte(1, 7000)})",
           "redis.sha1hex(ARGV[1])",
           "cjson.decode(ARGV[1])",
           "struct.size(('b'):rep(1e4))",
           "cmsgpack.unpack('\\220\\255\\255' .. ('a'):rep(65535))",
           "loadstring('--' .. ARGV[1])",
           "local s = ARGV[1] for i = 1, 50 do local _ = s < s end",
       }) {
    host = {};
    EXPECT_EQ(run_source(roomy, host, source, {json}).ending, Ending::kReplied) << source;
    EXPECT_GE(host.questions, 20U) << source;
    host.patience = host.questions + host.questions / 2;
    EXPECT_EQ(run_source(roomy, host, source, {json}).ending, Ending::kStopped) << source;
  }
}

TEST_F(Stopping, AScriptStoppedAtAnyMomentRunsWholeAfterwards) {
  const std::string source =
      "local t = {} for i = 1, 300 do t[i] = {n = i, s = ('x'):rep(i)} end " +
      std::string(2000, ' ') +
      "t = cmsgpack.unpack(cmsgpack.pack(cjson.decode(cjson.encode(t)))) "
      "return coroutine.wrap(function() return t[300].s:gsub('x', 'y'):len() end)()";
  Outcome outcome{Ending::kStopped, ""};
  for (std::size_t patience = 0; outcome.ending == Ending::kStopped; ++patience) {
    host.patience = host.questions + patience;
    outcome = run_source(engine, host, source);
    EXPECT_GT(engine.memory_bytes(), 0U) << "the state is kept";
  }
  EXPECT_EQ(outcome.reply, ":300\r\n");
}

TEST_F(Memory, EachWayOfGrowingMeetsTheLimit) {
  for (const std::string& source : std::vector<std::string>{
           "local t = {} while true do t[#t + 1] = {} end",
           "local t while true do t = {t} end",
           "local s = 'x' while true do s = s .. s end",
           "local t = {} while true do t[#t + 1] = cjson.new() end",
           "local t = {} while true do t[#t + 1] = coroutine.create(function() end) end",
           "local s = ('x'):rep(1e6) return {s, s, s, s, s, s, s, s, s}",
           "local s = ('\\0'):rep(1e6) cjson.encode(s)",
           "cjson.decode('[' .. ('[],'):rep(5e5) .. '0]')",
           "local s = ('x'):rep(1e4) s:gsub('.', s)",
           kDoubling + "return t",
           kDoubling + "cjson.encode(t)",
           kBranching + "cmsgpack.pack(t)",
       }) {
    const Outcome outcome = run_source(engine, host, source);
    EXPECT_EQ(outcome.ending, Ending::kOutOfMemory) << source;
    EXPECT_EQ(outcome.reply.size(), 0U);
    expect_true("true");
  }
}

TEST_F(Memory, GarbageDoesNotCount) {
  EXPECT_EQ(reply_to("collectgarbage('stop') local kept = {} "
                     "for i = 1, 60 do kept[i] = ('x'):rep(1e5 + i) end "
                     "for i = 1, 500 do local s = kept[1] .. i end "
                     "for i = 1, 2e5 do local t = {i} end return #kept"),
            ":60\r\n");
}

TEST_F(Memory, ALargeRunGivesItBack) {
  expect_true("true");
  const std::size_t at_rest = engine.memory_bytes();
  reply_to("for i = 1, 5e4 do ARGV[i] = 'x' .. i end local s = ('x'):rep(1e6) .. 'y'");
  EXPECT_LT(engine.memory_bytes(), at_rest + 100'000);
}

TEST_F(Memory, CompiledScriptsAreBounded) {
  for (int i = 0; i < 400; ++i) {
    reply_to("return #'" + std::to_string(i) + std::string(100'000, 'x') + "'");
    ASSERT_LT(engine.memory_bytes(), 2 * Engine::kMaxCompiledBytes);
  }
}

}  // namespace
}  // namespace floe::scripting
