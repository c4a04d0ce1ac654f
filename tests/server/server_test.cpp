// A whole server in this process, on a clock that the test moves.
#include "floe/server/app/server.h"

#include <algorithm>
#include <thread>

#include <gtest/gtest.h>

#include "floe/client/client.h"
#include "floe/server/app/config/resolve.h"
#include "floe/tests/support/manual_clock.h"

namespace floe {
namespace {

using namespace std::chrono_literals;

constexpr UnixMillis kHour = 3'600'000;

class ServerTest : public ::testing::TestWithParam<IndexKind> {
 protected:
  ServerTest()
      : server_(*Server::start(options(0))),
        client_(*client::Client::connect({.port = server_->address().port()})) {}

  ServerOptions options(std::uint16_t port) const {
    Config config;
    config.port = port;
    config.index = GetParam();
    config.idle_timeout = 10min;
    std::vector<std::string> warnings;
    ServerOptions options =
        *resolve(config, {.cpus = 4, .memory_bytes = 1U << 30U, .descriptors = 1000}, warnings);
    options.keyspace.clock = &clock_;
    return options;
  }

  Version set(std::string_view key, client::Expiry expiry = {}) {
    return client_.call(client::Set{.key = key, .value = "v", .expiry = expiry})->version;
  }

  bool has(std::string_view key) { return client_.call(client::Get{key})->has_value(); }

  std::optional<client::Duration> ttl(std::string_view key) {
    return client_.call(client::Ttl{key})->ttl;
  }

  std::uint64_t metric(std::string_view name) {
    const auto stats = *client_.call(client::Stats{});
    return std::get<std::uint64_t>(std::ranges::find(stats, name, &client::Stat::name)->value);
  }

  bool comes_to(std::string_view name, std::uint64_t value) {
    const auto deadline = std::chrono::steady_clock::now() + 60s;
    while (metric(name) != value && std::chrono::steady_clock::now() < deadline) {
      std::this_thread::sleep_for(1ms);
    }
    return metric(name) == value;
  }

  testing::ManualClock clock_;
  std::unique_ptr<Server> server_;
  client::Client client_;
};

TEST_P(ServerTest, AKeyIsGoneFromItsDeadlineOn) {
  set("key", 1000ms);
  clock_.advance(999);
  EXPECT_EQ(ttl("key"), 1ms);
  clock_.advance(1);
  EXPECT_EQ(*client_.call(client::Count{}), 0);
  EXPECT_FALSE(has("key"));
}

TEST_P(ServerTest, AJumpForwardExpiresWhatItPassesAndKeepsConnections) {
  set("passed", 1h);
  set("later", 3h);
  set("for ever");
  clock_.advance(2 * kHour);

  EXPECT_TRUE(comes_to("keys", 2));
  EXPECT_FALSE(has("passed"));
  EXPECT_EQ(ttl("later"), 1h);
  // Long enough for a sweep, which would find the connection idle if it went by this clock.
  std::this_thread::sleep_for(1200ms);
  EXPECT_TRUE(has("for ever"));
}

TEST_P(ServerTest, AJumpBackLengthensLivesAndRevivesNothing) {
  set("expired", 1s);
  const Version before = set("waiting", 1h + 1s);
  clock_.advance(1000);
  ASSERT_FALSE(has("expired"));
  clock_.advance(-5 * kHour);

  EXPECT_FALSE(has("expired"));
  EXPECT_EQ(ttl("waiting"), 6h);
  EXPECT_GT(set("new", 1s), before);
  clock_.advance(1000);
  EXPECT_TRUE(comes_to("keys", 1));
  EXPECT_TRUE(has("waiting"));
}

TEST_P(ServerTest, ItsPortIsTakenUntilItStops) {
  const std::uint16_t port = server_->address().port();
  set("key");
  const auto second = Server::start(options(port));
  ASSERT_FALSE(second);
  EXPECT_TRUE(second.error().message.ends_with("Address already in use"));

  EXPECT_TRUE(server_->stop());
  EXPECT_FALSE(client_.call(client::Ping{}));
  EXPECT_TRUE(Server::start(options(port)));
}

INSTANTIATE_TEST_SUITE_P(Indexes, ServerTest,
                         ::testing::Values(IndexKind::kBTree, IndexKind::kSkipList));

}  // namespace
}  // namespace floe
