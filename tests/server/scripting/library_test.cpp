// The libraries' results, with values that Redis 7.0 gives.
#include "floe/tests/server/scripting/fixture.h"

namespace floe::scripting {
namespace {

using Libraries = EngineFixture;

TEST_F(Libraries, Patterns) {
  expect_true("table.concat({('hello'):find('(l+)()')}, ' ') == '3 4 ll 5'");
  expect_true("('f(a(b))c'):match('%b()') == '(a(b))' and ('abab'):match('(ab)%1') == 'ab'");
  expect_true("('THE end'):match('%f[%l]..') == 'en' and ('a]'):match('[]]') == ']'");
  expect_true("('abc'):gsub('', '-') == '-a-b-c-' and ('aa'):gsub('^a', '%0%%') == 'a%a'");
  expect_true("('a b'):gsub('%a', {a = 1}) == '1 b' and ('k=v'):gmatch('=(.)')() == 'v'");
  expect_true("(('x'):rep(16383) .. 'ab'):find('ab', 1, true) == 16384");
  expect_error("return ('a'):find('[a')", "malformed pattern (missing ']')");
}

TEST_F(Libraries, Tables) {
  EXPECT_EQ(reply_to("local t = {3, 1} table.insert(t, 1, 0.5) table.insert(t, 2) table.sort(t) "
                     "table.remove(t, 2) return table.concat(t, ',') .. table.maxn(t)"),
            bulk("0.5,2,33"));
}

TEST_F(Libraries, RandomNumbersAndDigests) {
  EXPECT_EQ(reply_to("math.randomseed(0) return {math.random(1e6), math.random(1e6)}"),
            "*2\r\n:170829\r\n:749902\r\n");
  expect_true("redis.sha1hex('abc') == 'a9993e364706816aba3e25717850c26c9cd0d89d'");
}

TEST_F(Libraries, Json) {
  expect_true("cjson.encode(cjson.decode('{\"a\": [1, null]}')) == '{\"a\":[1,null]}'");
  expect_true("#cjson.decode('[' .. ('1,'):rep(5000) .. '1]') == 5001");
  expect_error("cjson.encode(type)", "user_script:1: Cannot serialise function");
}

TEST_F(Libraries, MessagePack) {
  expect_true(R"(cmsgpack.pack(1, -33, 256, 'a') == '\1\208\223\205\1\0\161a')");
  expect_true(R"(cmsgpack.pack({true}, {a = 0.5}) == '\145\195\129\161a\202\63\0\0\0')");
  expect_true("cmsgpack.unpack(cmsgpack.pack({a = {-2^40, 0.1}})).a[1] == -2^40");
  expect_true(R"(table.concat({cmsgpack.unpack_limit('\7\8\9', 2)}) == '278')");
  expect_error(R"(cmsgpack.unpack('\193'))", "Bad data format in input.");
}

TEST_F(Libraries, Struct) {
  expect_true(R"(struct.pack('>h<I3sc2', -2, 1, 'a', 'bcd') == '\255\254\1\0\0a\0bc')");
  expect_true(R"(table.concat({struct.unpack('bBc0', '\255\2abc')}, ' ') == '-1 ab 5')");
  expect_true("struct.size('!bd') == 16 and struct.unpack('d', struct.pack('d', 0.1)) == 0.1");
  expect_error("struct.pack('z')", "invalid format option 'z'");
}

}  // namespace
}  // namespace floe::scripting
