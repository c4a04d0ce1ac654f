#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "floe/storage/keyspace/batch.h"
#include "floe/tests/concurrency/dice.h"
#include "floe/tests/concurrency/failure.h"
#include "floe/tests/concurrency/history/map_model.h"
#include "floe/tests/concurrency/workload/keys.h"

namespace floe::testing {

// Adds and removes, in waves, keys that only one thread uses and that lie between the numbered
// ones. That keeps full-size nodes splitting and merging around the keys of the history.
class Churn {
 public:
  struct Shape {
    std::size_t keys = 0;
    std::size_t value_bytes = 0;
  };

  Churn(std::size_t thread, Shape shape, Dice dice, bool is_capped)
      : thread_(thread),
        value_(shape.value_bytes, 'v'),
        versions_(shape.keys),
        dice_(dice),
        is_capped_(is_capped) {}

  void step(Batch& batch) {
    const bool grows = ++steps_ / (3 * versions_.size()) % 2 == 0;
    const std::size_t number = dice_.below(versions_.size());
    const std::string key = std::string(key_name(number % kModelKeys)) + "/" +
                            std::to_string(number) + "/" + std::to_string(thread_);

    const Record* const record = batch.get(key);
    require(record == nullptr ? is_capped_ || versions_[number] == kNoVersion
                              : record->version() == versions_[number] && record->value() == value_,
            "a key that one thread uses is not as that thread left it");
    if (!grows) {
      batch.erase(key);
      versions_[number] = kNoVersion;
      return;
    }
    // Far-off deadlines in no order fill the expiry queue, and erasing makes its entries stale.
    const auto ttl_ms = static_cast<UnixMillis>(dice_.between(100'000'000, 200'000'000));
    const WriteResult result = batch.set(key, value_, {.deadline = batch.now_ms() + ttl_ms});
    if (result.status == Status::kOk) {
      versions_[number] = result.version;
    }
    require(result.status == Status::kOk || is_capped_, "a write was refused with no cap");
  }

 private:
  const std::size_t thread_;
  const std::string value_;
  std::vector<Version> versions_;
  Dice dice_;
  const bool is_capped_;
  std::size_t steps_ = 0;
};

}  // namespace floe::testing
