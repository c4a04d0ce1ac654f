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

ServerOptions small_values_and_still_clock() {
  ServerOptions options;
  options.keyspace = {.max_value_bytes = Conversation::kMaxValueBytes, .clock = &still_clock};
  return options;
}

}  // namespace

Conversation::Conversation(FunctionRef<std::unique_ptr<Protocol>(const Services&)> make_protocol)
    : options_(small_values_and_still_clock()),
      keyspace_(options_.keyspace, without_threads()),
      protocol_(make_protocol({options_, keyspace_, budget_, telemetry_})) {}

void Conversation::receive(std::string_view bytes) {
  job_.input.force_append(bytes);
  while (!is_closed() && job_.protocol_state->missing_bytes(job_.input.bytes()).is_none()) {
    queue_.push(hazards_, &job_);
    while (worker_.run_briefly()) {
    }
    check(inbox_.take(hazards_).has_value(), "a job always comes home");
    replies_ += job_.output.bytes();
    job_.output.consume(job_.output.size());
  }
}

}  // namespace floe::fuzz
