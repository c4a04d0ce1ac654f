// The change feed. Consumers attach while the writers run, and nobody flushes the feed afterwards,
// so a lost wake-up shows as a missing event or a writer that still waits.
#include <set>

#include "floe/tests/concurrency/scenarios/clients.h"
#include "floe/tests/concurrency/workload/keys.h"

namespace floe::testing {
namespace {

using Holdings = std::array<Holding, kModelKeys>;
using Write = std::pair<Version, std::size_t>;  // With its key.

Holding holding_in(const Record& record) {
  return holding_of(record.version(), record.value(), record.deadline());
}

// Lists the keyspace once it has been started, and follows the feed from there.
class Mirror final : public FeedConsumer {
 public:
  void start(Version first) override {
    require(first_ == kNoVersion, "a consumer is started twice");
    first_ = watermark_ = first;
    started_.notify();
  }

  void consume(std::span<const FeedEvent> events, Version watermark) override {
    require(first_ != kNoVersion && watermark >= watermark_, "the watermark went back");
    for (const FeedEvent& event : events) {
      require(event.version >= watermark_ && event.version < watermark,
              "an event came outside its watermarks");
      apply(event, key_number(event.key).value());
    }
    watermark_ = watermark;
  }

  void interrupt() override { fail("a consumer is interrupted for no reason"); }

  void list(Session& session) {
    while (first_ == kNoVersion) {
      started_.sleep_unless([this] { return first_ != kNoVersion; });
    }
    for (KeyRange rest; !rest.empty();) {
      Batch(session).scan(rest, Direction::kForward, kModelKeys / 2, [this](const Record& record) {
        const std::size_t key = key_number(record.key()).value();
        // Reading the record is a step, during which an event for it may come.
        if (const Holding listed = holding_in(record); !is_fed_[key]) {
          contents_[key] = listed;
        }
        return true;
      });
    }
    has_listed_ = true;
  }

  void check(ScheduledKeyspace& keyspace, const History<MapCall>& history) const {
    require(has_listed_, "a consumer was never started");
    Holdings actual{};
    keyspace.for_each_record([&](const Record& record) {
      if (!record.is_tombstone()) {
        actual[key_number(record.key()).value()] = holding_in(record);
      }
    });
    require(contents_ == actual, "a listing and the feed after it do not add up to the keyspace");
    for (const auto& events : history) {
      for (const MapEvent& event : events) {
        check_is_fed(event.call);
      }
    }
  }

 private:
  void apply(const FeedEvent& event, std::size_t key) {
    const Write write{event.version, key};
    require(fed_.empty() || write > *fed_.rbegin(), "an event is repeated or out of order");
    fed_.insert(write);
    const bool existed = event.cause != Cause::kSet || !event.created;
    require(!is_fed_[key] || contents_[key].exists() == existed,
            "an event does not follow from the key's last one");
    is_fed_[key] = true;
    contents_[key] = event.cause == Cause::kSet
                         ? holding_of(event.version, event.value, event.deadline)
                         : Holding();
  }

  void check_is_fed(const MapCall& call) const {
    for (const Command& command : call.commands) {
      // A transaction that creates a key and removes it again has nothing to tell.
      const bool may_be_silent = std::ranges::count(call.commands, command.key, &Command::key) > 1;
      if (!command.only_reads() && command.reply.version >= first_ && !may_be_silent) {
        require(fed_.contains({command.reply.version, command.key}), "a write is not in the feed");
      }
    }
  }

  Wakeup started_;
  Version first_ = kNoVersion;
  Version watermark_ = kNoVersion;
  bool has_listed_ = false;
  Holdings contents_{};
  std::array<bool, kModelKeys> is_fed_{};
  std::set<Write> fed_;
};

void run_feed(Trial& trial, IndexKind index) {
  Dice& dice = trial.dice;
  const bool fills_up = dice.one_in(2);
  ScheduledKeyspace keyspace(trial, {.index = index}, fills_up ? 0 : ScheduledKeyspace::kAmpleFeed);
  Clients clients(trial, keyspace, {Mix::random(dice, dice.one_in(2)), 2, fills_up});

  const auto earlier = std::make_shared<Mirror>();
  const auto mirror = std::make_shared<Mirror>();
  const bool has_earlier = dice.one_in(2);
  if (has_earlier) {
    keyspace.keyspace().subscribe(earlier);
    keyspace.merge();
  }
  Session session(keyspace.keyspace());
  trial.scheduler.spawn_daemon([&, leaves = has_earlier && dice.one_in(2)] {
    if (leaves) {
      keyspace.keyspace().unsubscribe(earlier);
    }
    keyspace.keyspace().subscribe(mirror);
    mirror->list(session);
  });
  keyspace.start_merger();
  keyspace.start_expirer();
  keyspace.run();

  require(clients.are_done(), "a writer waits for room in a feed that is not moving");
  mirror->check(keyspace, clients.history());
  keyspace.finish();
  clients.check();
}

// Whatever kind of writes a thread makes, a feed that nobody reads must soon stop it.
void run_backlog(Trial& trial) {
  constexpr std::size_t kMostBatchesUnread = 6;
  ScheduledKeyspace keyspace(trial, {}, 0);
  Session session(keyspace.keyspace());
  for (std::size_t key = 0; key < kModelKeys; ++key) {
    Batch(session).set(key_name(key), "1");
  }
  keyspace.keyspace().subscribe(std::make_shared<Mirror>());
  keyspace.merge();

  std::size_t batches = 0;
  trial.scheduler.spawn_daemon([&, erases = trial.dice.one_in(2)] {
    for (; batches < kModelKeys; ++batches) {
      Batch batch(session);
      erases ? batch.erase(key_name(batches)) : batch.set(key_name(batches), "2");
    }
  });
  keyspace.run();
  require(batches <= kMostBatchesUnread, "a writer goes on although the feed is full");

  keyspace.start_merger();
  keyspace.run();
  require(batches == kModelKeys, "a writer waits for room in a feed that is not moving");
  keyspace.finish();
}

}  // namespace

std::vector<Scenario> feed_scenarios() {
  const std::vector<Goal> goals{{Counter::kFeedWaits, "writer waited"},
                                {Counter::kExpiredKeys, "key expired"}};
  return {
      {"feed-btree", [](Trial& trial) { run_feed(trial, IndexKind::kBTree); }, goals, {}, 2},
      {"feed-skiplist", [](Trial& trial) { run_feed(trial, IndexKind::kSkipList); }, goals, {}, 2},
      {.name = "feed-backlog", .run = run_backlog, .cost = 10}};
}

}  // namespace floe::testing
