// One thread's random calls on the numbered keys, and the record of them.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "floe/tests/concurrency/dice.h"
#include "floe/tests/concurrency/workload/driver.h"
#include "floe/tests/concurrency/workload/keys.h"

namespace floe::testing {

// What all the threads of one history have in common. Varying it finds more than one blend does.
struct Mix {
  static Mix random(Dice& dice, bool with_transactions);

  // Most calls are on these keys.
  std::size_t first_hot_key = 0;
  std::size_t hot_keys = kModelKeys;

  // Of 8 calls. If all are reads, they suit a replica.
  std::size_t erase_share = 0;
  std::size_t read_share = 0;
  std::size_t transaction_share = 0;
  // Of 4 writes.
  std::size_t deadline_share = 0;

  // One call in so many is a script, and one script in so many is exclusive. 0 for none.
  std::size_t script_odds = 0;
  std::size_t turn_odds = 0;
  Layout layout = {};
};

class Workload {
 public:
  static constexpr std::int64_t kLongestTtlMs = 6;

  Workload(Driver& driver, Dice dice, const Mix& mix, std::vector<MapEvent>& events)
      : driver_(driver), dice_(dice), mix_(mix), events_(events) {}

  void run_batch(std::size_t calls);

  // Sets about half of all the keys.
  void fill();

  // Gets every key, which shows any lost write. It may erase each too, for the next history.
  void read_all(bool and_erase);

 private:
  void add_single(const Command& command);
  void run_added();

  MapCall random_call();
  MapCall random_transaction();
  MapCall random_script();
  Command on_random_database(Command::Verb verb);
  PageRequest random_page();
  Command random_command();
  Command random_write(std::size_t key);
  std::size_t random_key();

  Driver& driver_;
  Dice dice_;
  const Mix mix_;
  std::vector<MapEvent>& events_;
  std::size_t events_run_ = events_.size();
  std::array<std::uint64_t, kModelKeys> versions_seen_{};
};

}  // namespace floe::testing
