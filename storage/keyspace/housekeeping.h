// A keyspace's background work. Each thread sleeps when it has none.
#pragma once

#include <memory>
#include <thread>

#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/feed/merger.h"
#include "floe/storage/lockfree/atomic.h"

namespace floe {

// Removes keys as they expire, purges the expiry queue, and frees flushed keys. A keyspace has one.
class Expirer {
 public:
  explicit Expirer(Keyspace& keyspace) : store_(keyspace.store()), session_(keyspace) {}

  // Does a bounded step of work. False if there was none.
  bool step();

  // Works and sleeps until another thread calls stop().
  void run();
  void stop();

 private:
  Store& store_;
  Session session_;
  Atomic<bool> stopping_{false};
};

// Does the upkeep that the index defers. A keyspace has one at most.
class Adapter {
 public:
  explicit Adapter(Keyspace& keyspace);

  bool step();
  void run();
  void stop();

 private:
  bool has_work() const;

  Store& store_;
  EpochThread thread_;
  Atomic<bool> stopping_{false};
};

class Defragmenter;

class Housekeeping {
 public:
  explicit Housekeeping(Keyspace& keyspace);
  Housekeeping(const Housekeeping&) = delete;
  Housekeeping& operator=(const Housekeeping&) = delete;
  ~Housekeeping();

 private:
  Expirer expirer_;
  Adapter adapter_;
  Merger merger_;
  std::thread expirer_thread_;
  std::thread adapter_thread_;
  std::thread merger_thread_;
  std::unique_ptr<Defragmenter> defragmenter_;  // Null without a heap.
  std::thread defragmenter_thread_;
};

}  // namespace floe
