// Commands on some bytes of a value.
#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/server/protocols/resp/commands/value_parts.h"

namespace floe::resp {

void run_strlen(KeyCall& call) {
  call.reply.count(read_value(call).size());
}

void run_append(KeyCall& call) {
  Patch patch{.bytes = call.arguments[2]};
  call.update(Verb::kAppend, [&](const Record* record) {
    patch.offset = value_of(record).size();
    call.reply.count(patch.end());
    return call.keys.edit_of(record, patch);
  });
}

void run_getrange(KeyCall& call) {
  const auto first = read_integer(call.arguments[2], call.reply);
  const auto last = read_integer(call.arguments[3], call.reply);
  if (first && last) {
    const ValueView value = read_value(call);
    const Extent extent = extent_of(*first, *last, std::ssize(value));
    call.reply.bulk(value.substr(extent.start, extent.size));
  }
}

void run_setrange(KeyCall& call) {
  const auto offset = read_integer(call.arguments[2], call.reply);
  if (!offset) {
    return;
  }
  if (*offset < 0) {
    call.reply.error("ERR offset is out of range");
    return;
  }
  if (call.arguments[3].empty()) {
    run_strlen(call);
    return;
  }
  const Patch patch{static_cast<std::size_t>(*offset), call.arguments[3]};
  call.update(Verb::kSetRange, [&](const Record* record) {
    call.reply.count(std::max(patch.end(), value_of(record).size()));
    return call.keys.edit_of(record, patch);
  });
}

}  // namespace floe::resp
