// The table of which caching clients have read which keys. As in Redis, a key is known by its name
// alone, whatever its database. It is not thread-safe.
#pragma once

#include <cstddef>
#include <cstdint>
#include <list>
#include <map>
#include <string>
#include <string_view>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "floe/storage/index/record.h"

namespace floe::resp {

class Cacher;

// One client may hold one key's value.
struct Interest {
  Cacher* cacher = nullptr;
  std::string_view key;

  // The version clock before the first and the last read. A read sees every version below its own.
  Version first = kNoVersion;
  Version last = kNoVersion;

  std::uint64_t request = 0;  // Which of the client's requests read it last.
};

class Interests {
 public:
  using Place = std::list<Interest>::iterator;

  // Finds or adds the interest, and makes it the newest.
  Interest& renew(Cacher& cacher, std::string_view key);

  // Null if there is none.
  Interest* find(Cacher& cacher, std::string_view key);
  std::vector<Interest*> find_all(std::string_view key);

  void erase(const Interest& interest);
  void erase_all(Cacher& cacher);

  // Erases those that were last read before `version` was drawn.
  void erase_up_to(Version version);

  // Call only if there is one.
  const Interest& oldest() const { return by_age_.front(); }

  std::size_t size() const { return by_age_.size(); }
  std::size_t key_count() const { return by_key_.size(); }
  std::size_t bytes() const { return bytes_; }

 private:
  // About what the containers take for an interest, beside its key.
  static constexpr std::size_t kInterestBytes = 320;

  struct KeyHash : std::hash<std::string_view> {
    using is_transparent = void;  // NOLINT(readability-identifier-naming)
  };

  std::list<Interest> by_age_;
  std::unordered_map<std::string, std::map<Cacher*, Place>, KeyHash, std::equal_to<>> by_key_;
  std::unordered_map<Cacher*, std::unordered_set<const Interest*>> by_cacher_;
  std::size_t bytes_ = 0;
};

}  // namespace floe::resp
