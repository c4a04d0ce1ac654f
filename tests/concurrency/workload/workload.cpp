#include "floe/tests/concurrency/workload/workload.h"

namespace floe::testing {

using enum Command::Verb;

Mix Mix::random(Dice& dice, bool with_transactions) {
  Mix mix;
  mix.hot_keys = std::size_t{1} << dice.below(5);
  mix.first_hot_key = dice.below(kModelKeys - mix.hot_keys + 1);
  mix.erase_share = dice.between(1, 4);
  mix.read_share = dice.between(1, 3);
  mix.deadline_share = dice.below(5);
  mix.transaction_share = with_transactions ? dice.between(2, 7) : 0;
  return mix;
}

void Workload::run_batch(std::size_t calls) {
  for (std::size_t i = 0; i < calls; ++i) {
    events_.push_back({random_call()});
  }
  run_added();
}

void Workload::fill() {
  for (std::size_t key = 0; key < kModelKeys; ++key) {
    if (dice_.one_in(2)) {
      add_single(random_write(key));
    }
  }
  run_added();
}

void Workload::read_all(bool and_erase) {
  for (std::size_t key = 0; key < kModelKeys; ++key) {
    add_single({.verb = kGet, .key = key});
    if (and_erase) {
      add_single({.verb = kErase, .key = key});
    }
  }
  run_added();
}

void Workload::add_single(const Command& command) {
  events_.push_back({{.commands = {command}}});
}

void Workload::run_added() {
  const std::span<MapEvent> added = std::span(events_).subspan(events_run_);
  driver_.run(added);
  events_run_ = events_.size();
  for (const MapEvent& event : added) {
    for (const Command& command : event.call.commands) {
      versions_seen_[command.key] = command.reply.version;
    }
  }
}

MapCall Workload::random_call() {
  if (mix_.script_odds != 0 && dice_.one_in(mix_.script_odds)) {
    return random_script();
  }
  if (dice_.one_in(8)) {
    return {.kind = MapCall::Kind::kScan, .page = random_page()};
  }
  if (dice_.below(8) < mix_.transaction_share) {
    return random_transaction();
  }
  return {.commands = {random_command()}};
}

MapCall Workload::random_transaction() {
  using enum MapCall::Kind;
  constexpr std::array kKinds{kGetTogether, kReadOnlyTransaction, kAbortedTransaction};
  MapCall call{.kind = dice_.one_in(3) ? kKinds[dice_.below(kKinds.size())] : kTransaction};
  if (mix_.read_share == 8) {
    call.kind = kKinds[dice_.below(2)];
  }
  for (std::size_t count = dice_.between(2, 4); count > 0; --count) {
    call.commands.push_back(call.kind == kTransaction ? random_command()
                                                      : Command{.verb = kGet, .key = random_key()});
  }
  return call;
}

MapCall Workload::random_script() {
  using enum MapCall::Kind;
  MapCall call{.kind = dice_.one_in(2) ? kBriefScript : kSlowScript};
  if (mix_.turn_odds != 0 && dice_.one_in(mix_.turn_odds)) {
    call.kind = kExclusiveScript;
    // It comes first, since a due key that a script has missed still counts until the commit.
    if (dice_.one_in(3)) {
      call.commands.push_back(on_random_database(kCount));
    }
    if (dice_.one_in(3)) {
      call.page = random_page();
    }
  }
  for (std::size_t count = dice_.between(1, 4); count > 0; --count) {
    if (call.kind != kExclusiveScript || !dice_.one_in(3)) {
      call.commands.push_back(random_command());
    } else if (mix_.layout.databases > 1 && dice_.one_in(2)) {
      call.commands.push_back({.verb = kSwap});
    } else {
      call.commands.push_back(on_random_database(kFlush));
    }
  }
  return call;
}

Command Workload::on_random_database(Command::Verb verb) {
  return {.verb = verb,
          .key = mix_.layout.first_key_of(dice_.below(mix_.layout.databases)),
          .value = static_cast<std::int64_t>(mix_.layout.keys_each())};
}

PageRequest Workload::random_page() {
  PageRequest page{.end = kModelKeys, .reverse = dice_.one_in(2), .limit = 1000};
  if (dice_.one_in(2)) {
    page.start = dice_.below(mix_.first_hot_key + 1);
    page.end = dice_.between(mix_.first_hot_key + 1, kModelKeys);
  }
  if (dice_.one_in(4)) {
    page.limit = dice_.between(1, 8);
  }
  if (const Layout& layout = mix_.layout; layout.databases > 1) {
    const std::size_t first = layout.first_key_of(dice_.below(layout.databases));
    page.start = first + page.start / layout.databases;
    page.end = first + (page.end + layout.databases - 1) / layout.databases;
  }
  return page;
}

Command Workload::random_command() {
  const std::size_t key = random_key();
  const std::size_t share = dice_.below(8);
  if (share < mix_.read_share) {
    return {.verb = kGet, .key = key};
  }
  if (share < mix_.read_share + mix_.erase_share) {
    return {.verb = dice_.one_in(8) ? kEraseIfVersion : kErase,
            .key = key,
            .if_version = versions_seen_[key]};
  }
  return random_write(key);
}

Command Workload::random_write(std::size_t key) {
  constexpr std::array kVerbs{kSet,         kSet,          kSet,       kSetKeepingDeadline,
                              kSetIfAbsent, kSetIfVersion, kIncrement, kSetDeadline};
  Command command{.verb = kVerbs[dice_.below(kVerbs.size())],
                  .key = key,
                  .value = static_cast<std::int64_t>(dice_.between(1, 9999)),
                  .if_version = versions_seen_[key]};
  const bool takes_deadline = command.verb != kIncrement && command.verb != kSetKeepingDeadline;
  if (takes_deadline && dice_.below(4) < mix_.deadline_share) {
    command.deadline = driver_.now_ms() + static_cast<std::int64_t>(dice_.below(kLongestTtlMs + 1));
  }
  return command;
}

std::size_t Workload::random_key() {
  const Layout& layout = mix_.layout;
  const std::size_t key =
      dice_.one_in(8) ? dice_.below(kModelKeys) : mix_.first_hot_key + dice_.below(mix_.hot_keys);
  if (layout.databases == 1) {
    return key;
  }
  // The same names are hot in every database.
  return layout.first_key_of(dice_.below(layout.databases)) + key % layout.keys_each();
}

}  // namespace floe::testing
