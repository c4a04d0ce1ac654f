#include "floe/tools/bench/poller.h"

#include <sys/timerfd.h>

#include <algorithm>
#include <cerrno>
#include <limits>
#include <system_error>

namespace floe::bench {
namespace {

constexpr std::uint32_t kTimerTag = std::numeric_limits<std::uint32_t>::max();

Error cannot_poll() {
  return Error{"cannot watch the connections: " + std::generic_category().message(errno)};
}

int control(int epoll, int operation, int descriptor, std::uint32_t tag, std::uint32_t events) {
  epoll_event event{.events = events, .data = {.u32 = tag}};
  return ::epoll_ctl(epoll, operation, descriptor, &event);
}

}  // namespace

Poller::Poller()
    : epoll_(::epoll_create1(EPOLL_CLOEXEC)),
      timer_(::timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC)) {}

Result<Poller> Poller::create() {
  Poller poller;
  // Edge-triggered, so that the timer need never be read.
  if (!poller.epoll_.is_open() || !poller.timer_.is_open() ||
      control(poller.epoll_.get(), EPOLL_CTL_ADD, poller.timer_.get(), kTimerTag,
              EPOLLIN | EPOLLET) != 0) {
    return cannot_poll();
  }
  return poller;
}

Result<Done> Poller::add(int descriptor, std::uint32_t tag) {
  if (control(epoll_.get(), EPOLL_CTL_ADD, descriptor, tag, EPOLLIN) != 0) {
    return cannot_poll();
  }
  return Done{};
}

void Poller::watch_for_writing(int descriptor, std::uint32_t tag, bool wanted) {
  const std::uint32_t events = wanted ? EPOLLIN | EPOLLOUT : EPOLLIN;
  check(control(epoll_.get(), EPOLL_CTL_MOD, descriptor, tag, events) == 0,
        "only a descriptor that was added is changed");
}

std::span<const epoll_event> Poller::wait(Instant now, Instant until) {
  const bool sleeps = until > now;
  if (sleeps && until != timer_set_for_) {
    const auto seconds = std::chrono::floor<std::chrono::seconds>(until.time_since_epoch());
    const std::chrono::nanoseconds rest = until.time_since_epoch() - seconds;
    const itimerspec setting{.it_interval = {}, .it_value = {seconds.count(), rest.count()}};
    ::timerfd_settime(timer_.get(), TFD_TIMER_ABSTIME, &setting, nullptr);
    timer_set_for_ = until;
  }
  const int count =
      ::epoll_wait(epoll_.get(), events_.data(), static_cast<int>(events_.size()), sleeps ? -1 : 0);
  const auto end =
      std::remove_if(events_.begin(), events_.begin() + std::max(count, 0),
                     [](const epoll_event& event) { return event.data.u32 == kTimerTag; });
  return {events_.begin(), end};
}

}  // namespace floe::bench
