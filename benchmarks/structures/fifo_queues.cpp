// FIFO queues of words. As in Michael and Scott's paper, each thread pushes and then pops.
#include <deque>
#include <mutex>

#include <cds/container/msqueue.h>
#include <cds/gc/hp.h>

#include "floe/benchmarks/structures/cds_member.h"
#include "floe/benchmarks/structures/trial.h"
#include "floe/common/check.h"
#include "floe/storage/lockfree/ms_queue.h"

namespace floe::microbench {
namespace {

class FloeFifo {
 public:
  struct Member {
    explicit Member(FloeFifo& owner) : thread(owner.hazards_) {}
    HazardThread thread;
  };

  void push(Member& member, std::size_t word) { queue_.push(member.thread, word); }
  bool pop(Member& member) { return queue_.pop(member.thread).has_value(); }

 private:
  HazardDomain hazards_;
  MsQueue<std::size_t> queue_;
};

class CdsFifo {
 public:
  using Member = CdsMember;

  void push(Member& /*member*/, std::size_t word) { queue_.push(word); }

  bool pop(Member& /*member*/) {
    std::size_t word = 0;
    return queue_.pop(word);
  }

 private:
  cds::container::MSQueue<cds::gc::HP, std::size_t> queue_;
};

class LockedFifo {
 public:
  using Member = NoMembership;

  void push(Member& /*member*/, std::size_t word) {
    const std::scoped_lock lock(mutex_);
    queue_.push_back(word);
  }

  bool pop(Member& /*member*/) {
    const std::scoped_lock lock(mutex_);
    if (queue_.empty()) {
      return false;
    }
    queue_.pop_front();
    return true;
  }

 private:
  std::mutex mutex_;
  std::deque<std::size_t> queue_;
};

template <typename Queue>
void add_fifo(const Scale& scale, const std::string& name) {
  const auto trial = [scale](benchmark::State& state, std::size_t threads) {
    Queue queue;
    run_trial(state, scale, queue, threads, kNoLimit, [&](typename Queue::Member& member) {
      return [&] {
        for (std::size_t i = 0; i < kGroup / 2; ++i) {
          queue.push(member, i);
          check(queue.pop(member), "a thread that has pushed finds something to pop");
        }
      };
    });
  };
  for (const std::size_t threads : kThreadCounts) {
    add_trial("fifo/push and pop/" + name, threads, trial);
  }
}

}  // namespace

void add_fifo_queues(const Scale& scale) {
  add_fifo<FloeFifo>(scale, "floe");
  add_fifo<CdsFifo>(scale, "libcds");
  add_fifo<LockedFifo>(scale, "locked");
}

}  // namespace floe::microbench
