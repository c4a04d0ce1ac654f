// Formats what a script returns, as text and as JSON.
#pragma once

#include <string>

#include "floe/client/script.h"

namespace floe::cli {

// Gives a line for a scalar, and one for each element of an array or entry of a map. Bytes are
// escaped, and an array or map within another is JSON.
std::string script_lines(const client::ScriptValue& value);

std::string script_json(const client::ScriptValue& value);

}  // namespace floe::cli
