#include <algorithm>
#include <chrono>
#include <future>
#include <map>
#include <random>
#include <set>

#include <gtest/gtest.h>

#include "floe/client/client.h"
#include "floe/server/app/config/resolve.h"
#include "floe/server/app/server.h"
#include "floe/server/services/watch/hub.h"
#include "floe/storage/keyspace/batch.h"

namespace floe {
namespace {

using namespace std::chrono_literals;

class QuietWatcher final : public watch::Watcher {
 public:
  using Watcher::Watcher;

  void start(Version /*first*/) override { started.set_value(); }
  bool deliver(std::span<const FeedEvent* const> /*events*/) override { return true; }
  void interrupt() override { ++interruptions; }

  std::promise<void> started;
  int interruptions = 0;
};

TEST(RangeSetTest, FindsWhatAFullSearchFinds) {
  std::mt19937 random(std::random_device{}());
  const auto any_key = [&] { return std::to_string(random() % 300); };
  watch::RangeSet<QuietWatcher> set;
  std::vector<std::shared_ptr<QuietWatcher>> all;
  for (int i = 0; i < 2000; ++i) {
    if (random() % 5 < 2 && !all.empty()) {
      std::swap(all[random() % all.size()], all.back());
      set.erase(*all.back());
      all.pop_back();
    } else {
      const auto end = random() % 50 == 0 ? std::nullopt : std::optional(any_key());
      set.insert(all.emplace_back(std::make_shared<QuietWatcher>(KeyRange{any_key(), end})));
    }

    const std::string key = any_key();
    std::multiset<const QuietWatcher*> found;
    std::multiset<const QuietWatcher*> expected;
    set.for_each_containing(key, [&](const QuietWatcher& watcher) { found.insert(&watcher); });
    for (const auto& watcher : all) {
      if (watcher->range().contains(key)) {
        expected.insert(watcher.get());
      }
    }
    ASSERT_EQ(found, expected);
  }
}

TEST(HubTest, ALoadEndsEveryWatchAndLaterOnesStartAnew) {
  Keyspace keyspace({});
  const auto hub = std::make_shared<watch::Hub>(keyspace);
  for (int round = 0; round < 2; ++round) {
    const auto watcher = std::make_shared<QuietWatcher>(KeyRange{});
    const std::future<void> started = watcher->started.get_future();
    hub->add(watcher);
    ASSERT_EQ(started.wait_for(60s), std::future_status::ready);

    keyspace.begin_load();
    EXPECT_EQ(watcher->interruptions, 1);
    keyspace.end_load(1);
    keyspace.promote(1);
  }
}

class WatchClientTest : public ::testing::Test {
 protected:
  static ServerOptions options() {
    Config config;
    config.port = 0;
    std::vector<std::string> warnings;
    return *resolve(config, {.cpus = 4, .memory_bytes = 1U << 30U, .descriptors = 1000}, warnings);
  }

  client::Client connect(client::Options options = {}) const {
    options.port = server_->address().port();
    return *client::Client::connect(options);
  }

  std::unique_ptr<Server> server_ = *Server::start(options());
  client::Client client_ = connect();
};

TEST_F(WatchClientTest, AListingAndItsWatchHaveNoGapAndNoRepeat) {
  std::map<std::string, std::string> entries;
  for (int i = 1000; i < 3000; ++i) {
    entries[std::to_string(i)] = "old";
  }
  ASSERT_EQ(client_.call(client::Txn::set_all(entries))->applied_writes(), entries.size());

  // The first key is in the page that has been read by now, and the last is not.
  ASSERT_TRUE(client_.list_and_watch({}, [&](const client::Entry& entry) {
    entries[entry.key] = entry.value;
    return entry.key != "1000" ||
           client_.call(
               client::Txn().then(client::Set{"1000", "new"}).then(client::Set{"2999", "new"}));
  }));
  EXPECT_EQ(entries["1000"], "old");
  EXPECT_EQ(entries["2999"], "new");

  const client::Changes changes = client_.next_changes(60s)->value_or(client::Changes{});
  ASSERT_EQ(changes.events.size(), 1U);
  EXPECT_EQ(changes.events[0].key, "1000");
  EXPECT_FALSE(client_.next_changes(1ms)->has_value());
}

TEST_F(WatchClientTest, EventsThatAreNeverReadCloseTheConnection) {
  client::Client watcher = connect({.max_watch_backlog_bytes = 1000});
  ASSERT_TRUE(watcher.call(client::Watch{.key = "k"}));
  const auto give_up = std::chrono::steady_clock::now() + 60s;
  client::Result<client::Write> write = client::Write{};
  while (write && std::chrono::steady_clock::now() < give_up) {
    write = watcher.call(client::Set{"k", "v"});
  }
  ASSERT_FALSE(write);
  EXPECT_EQ(write.error().code, client::ErrorCode::kWatchBacklogFull);
  EXPECT_TRUE(watcher.next_changes()->has_value());
}

}  // namespace
}  // namespace floe
