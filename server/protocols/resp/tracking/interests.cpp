#include "floe/server/protocols/resp/tracking/interests.h"

namespace floe::resp {

Interest& Interests::renew(Cacher& cacher, std::string_view key) {
  auto row = by_key_.find(key);
  if (row == by_key_.end()) {
    row = by_key_.try_emplace(std::string(key)).first;
  }
  const auto [entry, is_new] = row->second.try_emplace(&cacher);
  Place& place = entry->second;
  if (is_new) {
    place = by_age_.insert(by_age_.end(), {.cacher = &cacher, .key = row->first});
    by_cacher_[&cacher].insert(&*place);
    bytes_ += kInterestBytes + key.size();
  } else {
    by_age_.splice(by_age_.end(), by_age_, place);
  }
  return *place;
}

Interest* Interests::find(Cacher& cacher, std::string_view key) {
  const auto row = by_key_.find(key);
  if (row == by_key_.end()) {
    return nullptr;
  }
  const auto entry = row->second.find(&cacher);
  return entry == row->second.end() ? nullptr : &*entry->second;
}

std::vector<Interest*> Interests::find_all(std::string_view key) {
  std::vector<Interest*> found;
  if (const auto row = by_key_.find(key); row != by_key_.end()) {
    for (const auto& [cacher, place] : row->second) {
      found.push_back(&*place);
    }
  }
  return found;
}

void Interests::erase(const Interest& interest) {
  bytes_ -= kInterestBytes + interest.key.size();
  const auto own = by_cacher_.find(interest.cacher);
  own->second.erase(&interest);
  if (own->second.empty()) {
    by_cacher_.erase(own);
  }
  const auto row = by_key_.find(interest.key);
  by_age_.erase(row->second.extract(interest.cacher).mapped());
  if (row->second.empty()) {
    by_key_.erase(row);
  }
}

void Interests::erase_all(Cacher& cacher) {
  for (auto own = by_cacher_.find(&cacher); own != by_cacher_.end();
       own = by_cacher_.find(&cacher)) {
    erase(**own->second.begin());
  }
}

// Interests are renewed in the order of the clock, so the oldest were read first.
void Interests::erase_up_to(Version version) {
  while (!by_age_.empty() && oldest().last <= version) {
    erase(oldest());
  }
}

}  // namespace floe::resp
