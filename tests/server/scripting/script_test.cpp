// Reading a script, and keeping it.
#include "floe/server/services/scripting/script.h"

#include <thread>

#include <gtest/gtest.h>

#include "floe/server/services/scripting/script_cache.h"

namespace floe::scripting {
namespace {

using Source = ScriptCache::Source;

std::shared_ptr<const Script> script_of(char filler, std::size_t size = 1) {
  return *Script::read(std::string(size, filler));
}

TEST(Script, HasItsDigestAndFlags) {
  EXPECT_EQ((*Script::read("return 1"))->sha, "e0e1f9fabfc9d4800c877a703b823ac0578ff8db");
  EXPECT_FALSE((*Script::read("return 1"))->has_shebang);
  EXPECT_FALSE((*Script::read("#!lua flags=allow-oom\n"))->writes_nothing);
  const auto script = *Script::read("#!lua 'flags=allow-stale,no-writes'\r\n");
  EXPECT_TRUE(script->has_shebang && script->writes_nothing);
}

TEST(Script, ABadShebangGivesRedissError) {
  for (const auto& [source, error] : std::vector<std::pair<const char*, const char*>>{
           {"#!lua", "ERR Invalid script shebang"},
           {"#!lua \"\n", "ERR Invalid engine in script shebang"},
           {"#!sh\n", "ERR Unexpected engine in script shebang: #!sh"},
           {"#!lua a=b\n", "ERR Unknown lua shebang option: a=b"},
           {"#!lua \"flags=\\n\"\n", "ERR Unexpected flag in script shebang: \\n"}}) {
    EXPECT_EQ(Script::read(source).error().message, error);
  }
}

TEST(ScriptCache, ForgetsEvaluatedScriptsFirstAndOldestFirst) {
  constexpr std::size_t kSize = ScriptCache::kMaxBytes / 4;
  ScriptCache cache;
  const auto promoted = script_of('a', kSize);
  const auto older = script_of('b', kSize);
  const auto newer = script_of('c', kSize);
  for (const auto& script : {promoted, older, newer}) {
    EXPECT_TRUE(cache.add(script, Source::kEval));
  }
  cache.add(script_of('a', kSize), Source::kScriptLoad);
  EXPECT_EQ(cache.count(), 3U);

  cache.add(script_of('d', kSize), Source::kScriptLoad);
  EXPECT_TRUE(older->is_forgotten && !newer->is_forgotten);
  cache.add(script_of('e', kSize), Source::kScriptLoad);
  EXPECT_TRUE(newer->is_forgotten && !promoted->is_forgotten);
  cache.add(script_of('f', kSize), Source::kScriptLoad);
  EXPECT_EQ(cache.find(promoted->sha), nullptr);
  EXPECT_LE(cache.bytes(), ScriptCache::kMaxBytes);
  EXPECT_FALSE(cache.add(script_of('g', ScriptCache::kMaxBytes), Source::kScriptLoad));
}

TEST(ScriptFinder, FollowsTheCache) {
  ScriptCache cache;
  ScriptFinder finder(cache);
  const auto script = *Script::read("return 1");
  for (int round = 0; round < 2; ++round) {
    EXPECT_EQ(finder.by_sha(script->sha), nullptr);
    EXPECT_EQ(finder.by_source("return 1"), nullptr);
    cache.add(script, Source::kEval);
    EXPECT_EQ(finder.by_sha("E0E1F9FABFC9D4800C877A703B823AC0578FF8DB"), script);
    EXPECT_EQ(finder.by_sha(script->sha), script);
    EXPECT_EQ(finder.by_source("return 1"), script);
    EXPECT_EQ(finder.by_sha("e0e1"), nullptr);
    cache.clear();
    EXPECT_EQ(cache.bytes(), 0U);
  }
}

TEST(ScriptFinder, LetsGoOfForgottenScripts) {
  ScriptCache cache;
  ScriptFinder finder(cache);
  std::weak_ptr<const Script> first;
  for (const char filler : {'a', 'b', 'c'}) {
    const auto script = script_of(filler, ScriptCache::kMaxBytes / 2);
    cache.add(script, Source::kEval);
    EXPECT_EQ(finder.by_sha(script->sha), script);
    first = filler == 'a' ? script : first;
  }
  EXPECT_TRUE(first.expired());
}

TEST(ScriptFinder, FindsTheRightScriptWhileAnotherThreadClears) {
  ScriptCache cache;
  const std::jthread clearer([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      cache.clear();
      std::this_thread::yield();
    }
  });
  ScriptFinder finder(cache);
  for (std::size_t i = 0; i < 2000; ++i) {
    const auto script = script_of('a', i % 7);
    cache.add(script, Source::kEval);
    const auto& found = finder.by_sha(script->sha);
    EXPECT_TRUE(!found || found->source == script->source);
  }
}

}  // namespace
}  // namespace floe::scripting
