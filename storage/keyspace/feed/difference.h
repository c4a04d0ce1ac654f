// Finds what a write has changed in a large value, however many edits it has made. It passes over
// the nodes that the two trees share, so its cost follows the pages that were written.
#pragma once

#include <string>

#include "floe/storage/keyspace/feed/recipe.h"

namespace floe {

// Replaces `head` with that of the recipe for `value` from `base`, which `name` names. With no
// base, the recipe has none.
void write_difference(const LargeValue& value, const LargeValue* base, const RecipeBase& name,
                      std::string& head);

}  // namespace floe
