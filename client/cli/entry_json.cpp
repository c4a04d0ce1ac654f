#include "floe/client/cli/entry_json.h"

#include "floe/client/tool/json.h"

namespace floe::cli {

std::string entry_json(const client::Entry& entry, EntryForm form) {
  tool::JsonObject object;
  object.text("key", entry.key);
  if (form != EntryForm::kWithoutValue) {
    object.text("value", entry.value);
  }
  if (entry.expires_at) {
    object.integer("expires_at_ms", entry.expires_at->time_since_epoch().count());
  }
  if (form != EntryForm::kWithoutVersion) {
    // A string, since many JSON readers round numbers above 2^53.
    object.text("version", std::to_string(entry.version));
  }
  return object.finish();
}

}  // namespace floe::cli
