// Finds what a write has changed in a large value, however many edits it has made. It passes over
// the nodes that the two trees share, so its cost follows the pages that were written.
#pragma once

#include <string>

#include "floe/storage/value/large_part.h"

namespace floe {

// Replaces `head` with that of the recipe for the part's value, from its ancestor if it has one.
void write_difference(const LargePart& part, std::string& head);

}  // namespace floe
