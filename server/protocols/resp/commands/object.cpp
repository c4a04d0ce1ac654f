// OBJECT, which tells how Redis holds a value. Floe holds all values in one way.
#include "floe/server/protocols/resp/commands/handlers.h"

namespace floe::resp {
namespace {

// Replies with null if the key is absent.
const Record* find_object(KeyCall& call) {
  const Record* const record = call.keys.peek(call.arguments[2], call.hint);
  if (record == nullptr) {
    call.reply.null();
  }
  return record;
}

}  // namespace

// The answer is the encoding that SET would give the value in Redis.
void run_object_encoding(KeyCall& call) {
  constexpr std::size_t kMaxEmbeddedBytes = 44;
  if (const Record* const record = find_object(call)) {
    const std::string_view as_text = record->value_size() <= kMaxEmbeddedBytes ? "embstr" : "raw";
    call.reply.bulk(integer_of(record) ? "int" : as_text);
  }
}

void run_object_refcount(KeyCall& call) {
  if (find_object(call) != nullptr) {
    call.reply.count(1);
  }
}

// A record's age is counted in bytes written, which no number of seconds follows from. Redis too
// refuses this command under a policy that does not track the time.
void run_object_idletime(KeyCall& call) {
  if (find_object(call) != nullptr) {
    call.reply.error("ERR idle time not tracked: Floe does not record when a key was last used");
  }
}

void run_object_freq(KeyCall& call) {
  if (find_object(call) != nullptr) {
    call.reply.error(
        "ERR An LFU maxmemory policy is not selected, access frequency not tracked. Please note "
        "that when switching between policies at runtime LRU and LFU data will take some time to "
        "adjust.");
  }
}

}  // namespace floe::resp
