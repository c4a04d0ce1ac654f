#include "floe/server/services/side_threads/side_pool.h"

#include <pthread.h>

#include <system_error>
#include <utility>

namespace floe {

bool SidePool::post(SideTask task) {
  {
    const std::scoped_lock lock(mutex_);
    if (is_stopping_) {
      return false;
    }
    if (tasks_.size() >= idle_threads_ && threads_.size() < most_threads_) {
      try {
        threads_.emplace_back([this] { run(); });
      } catch (const std::system_error&) {
        if (threads_.empty()) {
          return false;
        }
      }
    }
    tasks_.push_back(std::move(task));
  }
  changed_.notify_one();
  return true;
}

void SidePool::stop() {
  std::unique_lock lock(mutex_);
  is_stopping_ = true;
  const std::deque<SideTask> dropped = std::exchange(tasks_, {});
  std::vector<std::thread> threads = std::exchange(threads_, {});
  lock.unlock();
  changed_.notify_all();
  for (std::thread& thread : threads) {
    thread.join();
  }
}

void SidePool::run() {
  pthread_setname_np(pthread_self(), name_);
  Session session(keyspace_, Waiting::kNever);
  scripting::Engine engine(script_memory_bytes_);
  const auto is_needed = [this] { return is_stopping_ || !tasks_.empty(); };
  while (true) {
    const bool is_untidy = session.tidy();
    std::unique_lock lock(mutex_);
    ++idle_threads_;
    if (is_untidy) {
      changed_.wait_for(lock, kTidyInterval, is_needed);
    } else {
      changed_.wait(lock, is_needed);
    }
    --idle_threads_;
    if (is_stopping_) {
      return;
    }
    if (!tasks_.empty()) {
      const SideTask task = std::move(tasks_.front());
      tasks_.pop_front();
      lock.unlock();
      task({session, engine});
    }
  }
}

}  // namespace floe
