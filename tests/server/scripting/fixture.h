// An engine and a mock host for each test.
#pragma once

#include <string>
#include <string_view>

#include <gtest/gtest.h>

#include "floe/tests/server/scripting/mock_host.h"

namespace floe::scripting {

inline std::string bulk(std::string_view bytes) {
  return "$" + std::to_string(bytes.size()) + "\r\n" + std::string(bytes) + "\r\n";
}

class EngineFixture : public testing::Test {
 protected:
  static constexpr std::size_t kLimitBytes = std::size_t{8} * 1024 * 1024;

  Ending ending_of(std::string_view source) { return run_source(engine, host, source).ending; }

  std::string reply_to(std::string_view source, bool in_resp3 = false) {
    Outcome outcome = run_source(engine, host, source, {}, in_resp3);
    EXPECT_EQ(outcome.ending, Ending::kReplied) << source;
    return std::move(outcome.reply);
  }

  void expect_true(const std::string& condition) {
    EXPECT_EQ(reply_to("return " + condition), ":1\r\n") << condition;
  }

  void expect_error(std::string_view source, std::string_view text) {
    const std::string reply = reply_to(source);
    EXPECT_TRUE(reply.starts_with('-') && reply.find(text) != std::string::npos)
        << source << " gave " << reply.substr(0, 300);
  }

  Engine engine{kLimitBytes};
  MockHost host;
};

}  // namespace floe::scripting
