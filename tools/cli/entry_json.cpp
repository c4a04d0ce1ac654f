#include "floe/tools/cli/entry_json.h"

namespace floe::cli {

void add_entry(tool::JsonObject& object, const client::Entry& entry, EntryForm form) {
  object.text("key", entry.key);
  if (form != EntryForm::kWithoutValue) {
    object.text("value", entry.value);
  }
  if (entry.expires_at) {
    object.integer("expires_at_ms", entry.expires_at->time_since_epoch().count());
  }
  if (form != EntryForm::kWithoutVersion) {
    // The version is a string, since many JSON readers round numbers above 2^53.
    object.text("version", std::to_string(entry.version));
  }
}

std::string entry_json(const client::Entry& entry, EntryForm form) {
  tool::JsonObject object;
  add_entry(object, entry, form);
  return object.finish();
}

std::string write_json(const client::Write& write) {
  tool::JsonObject object;
  object.boolean("applied", write.applied);
  if (write.version != 0) {
    object.text("version", std::to_string(write.version));
  }
  return object.finish();
}

std::string counter_json(const client::Counter& counter) {
  tool::JsonObject object;
  object.integer("value", counter.value).text("version", std::to_string(counter.version));
  return object.finish();
}

std::string lifetime_json(const client::Lifetime& lifetime) {
  if (!lifetime.found) {
    return "null";
  }
  if (!lifetime.ttl || !lifetime.expires_at) {
    return R"({"ttl_ms": null, "expires_at_ms": null})";
  }
  tool::JsonObject object;
  object.integer("ttl_ms", lifetime.ttl->count());
  object.integer("expires_at_ms", lifetime.expires_at->time_since_epoch().count());
  return object.finish();
}

}  // namespace floe::cli
