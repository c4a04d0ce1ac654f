// A host with canned replies, whose time runs out after a number of questions.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "floe/server/services/scripting/engine.h"

namespace floe::scripting {

struct MockHost : Host {
  std::optional<std::string_view> call(std::span<const std::string_view> words,
                                       bool wants_resp3) override {
    calls.emplace_back(words.begin(), words.end());
    was_asked_for_resp3 = wants_resp3;
    return reply;
  }

  bool must_stop() override { return ++questions > patience; }

  void log(int level, std::string_view text) override { logs.emplace_back(level, text); }

  std::optional<std::string_view> reply = "+OK\r\n";
  std::size_t patience = SIZE_MAX;

  std::size_t questions = 0;
  bool was_asked_for_resp3 = false;
  std::vector<std::vector<std::string>> calls;
  std::vector<std::pair<int, std::string>> logs;
};

struct Outcome {
  Ending ending;
  std::string reply;
};

inline Outcome run_source(Engine& engine, Host& host, std::string_view source,
                          const std::vector<std::string_view>& arguments = {},
                          bool in_resp3 = false) {
  const std::shared_ptr<const Script> script = *Script::read(source);
  std::string reply;
  const Ending ending = engine.run({*script, {}, arguments, in_resp3}, host, reply);
  return {ending, std::move(reply)};
}

}  // namespace floe::scripting
