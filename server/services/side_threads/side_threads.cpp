#include "floe/server/services/side_threads/side_threads.h"

#include <algorithm>

namespace floe {
namespace {

// Long enough for an I/O thread to try its deferred writes again.
constexpr std::chrono::steady_clock::duration kShortestPause = std::chrono::milliseconds(2);
constexpr std::chrono::steady_clock::duration kLongestPause = std::chrono::milliseconds(100);

}  // namespace

bool SideThreads::run_in_turn(std::function<void(const SideSeat&, const ExclusiveTurn&)> task) {
  return turns_.post([this, task = std::move(task)](const SideSeat& seat) {
    let_writers_in();
    task(seat, ExclusiveTurn(seat.session));
    run_ended_at_ = Clock::now();
  });
}

// Turns that follow each other closely would starve the other writers and the expirer.
void SideThreads::let_writers_in() {
  const Clock::duration run = run_ended_at_ - run_began_at_;
  if (run < kShortestPause && Clock::now() - run_ended_at_ < kShortestPause) {
    return;
  }
  if (run >= kShortestPause) {
    std::this_thread::sleep_until(run_ended_at_ + std::min(run, kLongestPause));
  }
  run_began_at_ = Clock::now();
}

void SideThreads::stop() {
  is_stopping_.store(true);
  stop_signal_.notify();
  transfers_.stop();
  scripts_.stop();
  turns_.stop();
}

}  // namespace floe
