#include "floe/storage/keyspace/feed/recipe_chooser.h"

#include "floe/storage/keyspace/feed/difference.h"

namespace floe {
namespace {

const value::Node* root_of(const LargeValue& value) {
  return value.node_at(value.height(), 0);
}

}  // namespace

std::string_view RecipeChooser::choose(const Record& record, DatabaseId database) {
  if (std::exchange(version_, record.version()) == record.version()) {
    remember(previous_);
  } else if (!roots_.empty()) {
    families_ = decltype(families_)();
    roots_ = decltype(roots_)();
  }
  previous_ = {&record, database};

  const LargePart& part = record.large_part();
  head_.clear();
  if (const auto same = roots_.find(root_of(part.value)); same != roots_.end()) {
    consider(part.value, same->second);
    return head_;
  }
  if (const std::optional<Ancestor>& ancestor = part.ancestor) {
    write_difference(part.value, &ancestor->value,
                     {ancestor->database, ancestor->key, ancestor->version}, head_);
  } else if (!part.value.is_flat()) {
    write_difference(part.value, nullptr, {}, head_);
  }
  if (const auto family = families_.find(part.value.family()); family != families_.end()) {
    consider(part.value, family->second.first);
    consider(part.value, family->second.last);
  }
  return head_;
}

void RecipeChooser::remember(const Written& written) {
  const LargeValue& value = written.record->large_part().value;
  roots_.try_emplace(root_of(value), written);
  families_.try_emplace(value.family(), Relatives{written, written}).first->second.last = written;
}

// Takes the recipe from that base if it shares more than the best so far.
void RecipeChooser::consider(const LargeValue& value, const Written& base) {
  std::string head;
  write_difference(value, &base.record->large_part().value,
                   {base.database, base.record->key(), version_}, head);
  if (head_.empty() || Recipe::parse(head)->fresh_bytes() < Recipe::parse(head_)->fresh_bytes()) {
    head_ = std::move(head);
  }
}

}  // namespace floe
