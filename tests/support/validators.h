// Structural checks for indexes that no thread is changing.
#pragma once

#include <string>

#include "floe/storage/index/index.h"

namespace floe::testing {

enum class Shape {
  kLegal,    // What must hold even if threads stopped half-way.
  kSettled,  // Also what holds once every operation has ended and the adapter has caught up.
};

// Describes the first fault found, or returns "".
std::string structural_fault(const Index& index, Shape shape);

}  // namespace floe::testing
