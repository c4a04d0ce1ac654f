// Keeps the change feed's events as a replica would get them, with recipes for edits.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "floe/storage/keyspace/feed/recipe.h"
#include "floe/storage/value/value_view.h"

namespace floe::testing {

// For a test that runs the Merger itself.
class RecipeRecorder final : public FeedConsumer {
 public:
  void start(Version /*first*/) override {}
  void interrupt() override {}
  bool wants_whole_values() const override { return false; }

  void consume(std::span<const FeedEvent> delivered, Version /*watermark*/) override {
    for (FeedEvent event : delivered) {
      const ValueView value(event);
      std::string& bytes = texts_.emplace_back(event.recipe);
      if (event.recipe.empty()) {
        value.append_to(bytes);
        event.value = bytes;
      } else {
        Recipe::of(event).for_each_run([&](std::size_t offset, std::size_t size, RunSource source) {
          value.substr(offset, source == kLiteral ? size : 0).append_to(bytes);
        });
        event.recipe = bytes;
      }
      carried_bytes += bytes.size();
      event.key = texts_.emplace_back(event.key);
      event.shared_value = nullptr;
      event.flushed = nullptr;
      events.push_back(event);
    }
  }

  std::vector<FeedEvent> events;
  std::size_t carried_bytes = 0;

 private:
  std::deque<std::string> texts_;
};

}  // namespace floe::testing
