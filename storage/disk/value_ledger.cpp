#include "floe/storage/disk/value_ledger.h"

#include <algorithm>
#include <vector>

namespace floe::disk {

// Writes the recipe that takes each node from a value that has it.
class ValueLedger::Describer {
 public:
  Describer(const Family* family, std::size_t size) : family_(family), size_(size) {}

  void describe(value::Node* node, std::size_t level, std::size_t start) {
    const std::size_t end = std::min(start + value::span_of(level), size_);
    if (const Entry* const owner = owner_of({node, level, start});
        owner != nullptr && end <= owner->value.size()) {
      take_from(*owner, end - start);
    } else if (level == 0) {
      writer_.add_fresh({node->bytes_at(start), end - start});
    } else {
      const std::size_t step = value::span_of(level - 1);
      for (std::size_t i = 0; start + i * step < end; ++i) {
        describe(node->child(i), level - 1, start + i * step);
      }
    }
  }

  void take_from(const Entry& owner, std::size_t size) {
    const auto [known, is_new] = sources_.try_emplace(&owner, kFirstBase + bases_.size());
    if (is_new) {
      bases_.push_back({owner.database, owner.key, owner.version});
    }
    writer_.add(size, known->second);
  }

  void finish(std::string& head) { writer_.finish(bases_, head); }

 private:
  const Entry* owner_of(const PlacedNode& placed) const {
    if (family_ == nullptr) {
      return nullptr;
    }
    const auto found = family_->owners.find(placed);
    return found == family_->owners.end() ? nullptr : found->second;
  }

  const Family* const family_;
  const std::size_t size_;
  RecipeWriter writer_;
  std::vector<RecipeBase> bases_;
  std::map<const Entry*, RunSource> sources_;
};

std::optional<FeedEvent> ValueLedger::enter(FeedEvent event) {
  if (event.changes_databases()) {
    rearrange(event);
    return event;
  }
  if (event.shared_value == nullptr) [[likely]] {
    remove(event.database, event.key);
    return event;
  }
  // A page was read after this change. Those up to the page's version will all follow.
  if (const Entry* const own = find(event.database, event.key);
      own != nullptr && own->version >= event.version) {
    return std::nullopt;
  }
  if (event.recipe.empty() || !has_bases_of(event)) {
    describe(event);
    event.recipe = head_;
  }
  add(event);
  return event;
}

const ValueLedger::Entry* ValueLedger::find(DatabaseId database, std::string_view key) const {
  const auto shelf = shelves_.find(database);
  if (shelf == shelves_.end()) {
    return nullptr;
  }
  const auto found = shelf->second.find(key);
  return found == shelf->second.end() ? nullptr : &found->second;
}

// The feed's recipe names its bases as they were before the transaction's flushes and swaps.
bool ValueLedger::has_bases_of(const FeedEvent& event) const {
  const std::vector<RecipeBase> bases = Recipe::of(event).bases();
  return event.version != rearranged_at_ && !bases.empty() &&
         std::ranges::all_of(bases, [&](const RecipeBase& base) {
           const Entry* const entry = find(base.database, base.key.value_or(event.key));
           return entry != nullptr && entry->version == base.version;
         });
}

// Leaves head_ empty if the value is to be stored whole.
void ValueLedger::describe(const FeedEvent& event) {
  const LargeValue& value = *event.shared_value;
  const auto found = families_.find(value.family());
  Family* const family = found == families_.end() ? nullptr : &found->second;
  if (family == nullptr && value.is_flat()) {
    head_.clear();
    return;
  }
  Describer describer(family, value.size());
  if (family != nullptr && (*family->members.begin())->value.is_same_as(value)) {
    describer.take_from(**family->members.begin(), value.size());
  } else {
    if (family != nullptr) {
      for (const Entry* const entry : std::exchange(family->unlisted, {})) {
        const std::size_t height = entry->value.height();
        list_nodes(*family, *entry, {entry->value.node_at(height, 0), height, 0});
      }
    }
    describer.describe(value.node_at(value.height(), 0), value.height(), 0);
  }
  describer.finish(head_);
}

void ValueLedger::list_nodes(Family& family, const Entry& entry, const PlacedNode& placed) {
  if (family.owners.try_emplace(placed, &entry).second && placed.level > 0) {
    const std::size_t end =
        std::min(placed.start + value::span_of(placed.level), entry.value.size());
    const std::size_t step = value::span_of(placed.level - 1);
    for (std::size_t i = 0; placed.start + i * step < end; ++i) {
      list_nodes(family, entry, {placed.node->child(i), placed.level - 1, placed.start + i * step});
    }
  }
}

void ValueLedger::add(const FeedEvent& event) {
  Shelf& shelf = shelves_[event.database];
  auto place = shelf.find(event.key);
  if (place == shelf.end()) {
    place = shelf.emplace(event.key, Entry()).first;
  } else {
    leave_family(place->second);
  }
  Entry& entry = place->second;
  entry = {event.database, place->first, event.version, *event.shared_value};
  Family& family = families_[entry.value.family()];
  family.members.insert(&entry);
  family.unlisted.insert(&entry);
}

void ValueLedger::remove(DatabaseId database, std::string_view key) {
  if (const Entry* const entry = find(database, key)) {
    leave_family(*entry);
    Shelf& shelf = shelves_[database];
    shelf.erase(shelf.find(key));
  }
}

void ValueLedger::leave_family(const Entry& entry) {
  const auto found = families_.find(entry.value.family());
  Family& family = found->second;
  family.members.erase(&entry);
  if (family.members.empty()) {
    families_.erase(found);
  } else if (family.unlisted.erase(&entry) == 0) {
    // Other members may have the nodes that were listed as this one's.
    family.owners = {};
    family.unlisted = family.members;
  }
}

void ValueLedger::rearrange(const FeedEvent& event) {
  rearranged_at_ = event.version;
  Shelf& shelf = shelves_[event.database];
  if (event.kind == EventKind::kFlush) {
    for (const auto& [key, entry] : shelf) {
      leave_family(entry);
    }
    shelf.clear();
    return;
  }
  shelf.swap(shelves_[event.other_database]);
  for (const DatabaseId database : {event.database, event.other_database}) {
    for (auto& [key, entry] : shelves_[database]) {
      entry.database = database;
    }
  }
}

}  // namespace floe::disk
