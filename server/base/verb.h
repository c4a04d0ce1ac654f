// A Verb says what a command did to a key, which picks the keyspace notification. It travels as the
// Origin of a feed event, so the numbers are stored on disks and sent to replicas. Add new numbers,
// but change none.
#pragma once

#include "floe/storage/keyspace/feed/event.h"

namespace floe::resp {

enum class Verb : Origin {
  kPlain = kNoOrigin,  // A set, a delete, an expiry or an eviction, as the event's cause says.
  kSetWithDeadline = 1,
  kExpire = 2,
  kPersist = 3,
  kIncrement = 4,
  kIncrementFloat = 5,
  kAppend = 6,
  kSetRange = 7,
  kSetBit = 8,
  kRename = 9,
  kCopy = 10,
  kRestore = 11,
  kPad = 12,  // A BITFIELD whose writes all failed has still lengthened the value.
  kMove = 13,
};

}  // namespace floe::resp
