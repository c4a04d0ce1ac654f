// Chooses what the feed carries for a session's writes of large values: the whole value, or a
// recipe from the stored value that the write began with. If one transaction writes several values
// of a family, a later one may have an earlier one as its base, so that they share bytes wherever
// the events are applied.
#pragma once

#include <string>
#include <string_view>
#include <unordered_map>

#include "floe/storage/value/large_part.h"

namespace floe {

class RecipeChooser {
 public:
  // The head of the record's recipe, valid until the next call, or nothing to carry it whole. The
  // records of a transaction must come in the feed's order, and stay allocated until its last.
  std::string_view choose(const Record& record, DatabaseId database);

 private:
  struct Written {
    const Record* record = nullptr;
    DatabaseId database = 0;
  };

  struct Relatives {
    Written first;
    Written last;
  };

  void remember(const Written& written);
  void consider(const LargeValue& value, const Written& base);

  Version version_ = kNoVersion;  // Of the transaction that the rest is about.
  Written previous_;              // It goes into the maps only once there is a next one.
  std::unordered_map<LargeValue::Family, Relatives> families_;
  std::unordered_map<const value::Node*, Written> roots_;
  std::string head_;
};

}  // namespace floe
