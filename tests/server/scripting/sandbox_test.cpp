// What a script cannot reach, change or leave behind.
#include "floe/tests/server/scripting/fixture.h"

namespace floe::scripting {
namespace {

using Sandbox = EngineFixture;

TEST_F(Sandbox, TheGlobalsAreAFixedList) {
  EXPECT_EQ(reply_to("local n = {} for k in pairs(_G) do n[#n + 1] = k end table.sort(n) "
                     "return table.concat(n, ' ')"),
            bulk("ARGV KEYS _G _VERSION assert bit cjson cmsgpack collectgarbage coroutine error "
                 "gcinfo getmetatable ipairs load loadstring math next pairs pcall rawequal rawget "
                 "rawset redis select setmetatable string struct table tonumber tostring type "
                 "unpack xpcall"));
  expect_error("return os", "Script attempted to access nonexistent global variable 'os'");
  expect_error("coroutine.wrap(loadstring('return io'))()", "nonexistent global variable 'io'");
}

TEST_F(Sandbox, NoSharedTableCanBeChanged) {
  for (const std::string table :
       {"_G", "redis", "string", "table", "math", "coroutine", "cjson", "cmsgpack", "struct", "bit",
        "getmetatable('')", "getmetatable('').__index", "getmetatable(_G)", "rawget(_G, 'string')",
        "rawget(getmetatable(''), '__index')", "select(2, pairs(string))",
        "select(2, next(getmetatable('')))"}) {
    for (const char* change :
         {"t.x = 1", "t[next(t)] = nil", "rawset(t, 'x', 1)", "setmetatable(t, nil)",
          "table.insert(t, 1)", "setmetatable({}, {__newindex = t}).x = 1"}) {
      expect_error("local t = " + table + " " + change, "Attempt to modify a readonly table");
    }
  }
  expect_true("getmetatable(redis) == nil and rawget(string, 'len') == string.len");
}

TEST_F(Sandbox, BytecodeIsNeitherMadeNorLoaded) {
  expect_error("string.dump(function() end)", "bytecode");
  expect_error("assert(loadstring('\\27Lua'))", "unexpected symbol");
  expect_error("local p = {'\\27Lua'} assert(load(function() return table.remove(p) end))",
               "unexpected symbol");
  EXPECT_EQ(ending_of("\x1bLuaQ"), Ending::kNotCompiled);
}

TEST_F(Sandbox, ASeedLastsForOneRun) {
  const std::string draw = "return {math.random(1e9), math.random(1e9)}";
  const std::string seeded = reply_to("math.randomseed(5) " + draw);
  EXPECT_EQ(reply_to("math.randomseed(5) " + draw), seeded);
  reply_to("math.randomseed(5)");
  const std::string unseeded = reply_to(draw);
  EXPECT_NE(unseeded, seeded);
  EXPECT_NE(reply_to(draw), unseeded);
}

TEST_F(Sandbox, ARunLeavesNothingBehind) {
  const std::string observe =
      "return {cjson.encode(1/3), false, #ARGV, getmetatable(KEYS) == nil, "
      "collectgarbage('setpause', 1), collectgarbage('setstepmul', 1), cjson.encode_max_depth(), "
      "cjson.decode_max_depth(), cjson.encode_keep_buffer(), cjson.encode_invalid_numbers(), "
      "cjson.decode_invalid_numbers(), cjson.encode_sparse_array()}";
  const std::string first = reply_to(observe);
  EXPECT_TRUE(first.starts_with("*14\r\n")) << first;

  host.reply = std::nullopt;
  EXPECT_EQ(ending_of("redis.setresp(3) ARGV[1] = 1 setmetatable(KEYS, {}) "
                      "cjson.encode_number_precision(2) cjson.encode_max_depth(1) "
                      "cjson.decode_max_depth(1) cjson.encode_keep_buffer(false) "
                      "cjson.encode_invalid_numbers(true) cjson.decode_invalid_numbers(false) "
                      "cjson.encode_sparse_array(true, 0, 0) redis.call('x')"),
            Ending::kStopped);
  EXPECT_EQ(reply_to(observe), first);
}

TEST_F(Sandbox, DeepRecursionIsAnError) {
  expect_error("local function f() return 1 + f() end f()", "stack overflow");
  expect_error("local function f() string.gsub('a', 'a', f) end f()", "C stack overflow");
  expect_error("local function f() coroutine.wrap(f)() end f()", "C stack overflow");
  expect_error("local function f() table.sort({1, 2}, f) end f()", "C stack overflow");
  expect_error("assert(loadstring(('('):rep(1000)))", "too many syntax levels");
  expect_error("return ('a'):rep(1e5):find(('a?'):rep(1e5))", "pattern too complex");
  expect_error("cmsgpack.unpack(('\\145'):rep(1e5))", "stack overflow");
  expect_error("cjson.decode_max_depth(1e9) cjson.decode(('['):rep(1e5))", "too many nested");
  expect_error("cjson.encode_max_depth(1e9) local t = {} t[1] = t cjson.encode(t)", "nesting");
}

TEST_F(Sandbox, HugeNumbersOverflowNothing) {
  expect_error("unpack({}, -2^31, 2^31 - 1)", "too many results");
  expect_error("struct.pack('c4294967297', 'a')", "integral size overflow");
  expect_error("struct.unpack('bc0', '\\255a')", "data string too short");
  expect_error("struct.unpack('i', 'abcd', -2)", "data string too short");
  expect_error("cmsgpack.unpack('\\219\\255\\255\\255\\255')", "Missing bytes");
  expect_error("cmsgpack.pack(unpack({}, 1, 7000))", "Too many arguments");
  expect_true("bit.tohex(171, -2^31) == '000000AB'");
}

}  // namespace
}  // namespace floe::scripting
