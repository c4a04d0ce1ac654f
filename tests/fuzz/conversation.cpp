#include "floe/tests/fuzz/conversation.h"

#include "floe/storage/keyspace/store.h"
#include "floe/tests/support/manual_clock.h"
#include "floe/tests/support/tiny_tuning.h"

namespace floe::fuzz {
namespace {

const testing::ManualClock still_clock;

Tuning without_threads() {
  Tuning tuning = testing::tiny_tuning();
  tuning.starts_threads = false;
  return tuning;
}

}  // namespace

Conversation::Conversation(FunctionRef<std::unique_ptr<Protocol>(Telemetry&)> make_protocol)
    : keyspace_({.max_value_bytes = kMaxValueBytes, .clock = &still_clock}, without_threads()),
      protocol_(make_protocol(telemetry_)) {}

void Conversation::receive(std::string_view bytes) {
  job_.input.force_append(bytes);
  while (!is_closed() && job_.protocol_state->missing_bytes(job_.input.bytes()) == 0) {
    queue_.push(hazards_, &job_);
    while (worker_.run_briefly()) {
    }
    check(inbox_.take(hazards_).has_value(), "a job always comes home");
    replies_ += job_.output.bytes();
    job_.output.consume(job_.output.size());
  }
}

}  // namespace floe::fuzz
