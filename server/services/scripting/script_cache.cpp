#include "floe/server/services/scripting/script_cache.h"

#include <algorithm>
#include <utility>

#include "floe/server/services/scripting/sha1.h"

namespace floe::scripting {
namespace {

std::size_t bytes_to_keep(const Script& script) {
  constexpr std::size_t kBookkeepingBytes = 256;
  return script.source.size() + kBookkeepingBytes;
}

// Empty for a text of the wrong length, which then finds nothing.
std::string_view in_lower_case(std::string_view sha, Sha1Digits& digits) {
  if (sha.size() != digits.size()) {
    return {};
  }
  std::ranges::transform(sha, digits.begin(), [](char digit) {
    return digit >= 'A' && digit <= 'F' ? static_cast<char>(digit - 'A' + 'a') : digit;
  });
  return {digits.data(), digits.size()};
}

}  // namespace

bool ScriptCache::can_hold(const Script& script) {
  return bytes_to_keep(script) <= kMaxBytes;
}

bool ScriptCache::add(std::shared_ptr<const Script> script, Source source) {
  if (!can_hold(*script)) {
    return false;
  }
  const std::size_t bytes = bytes_to_keep(*script);
  const std::lock_guard lock(mutex_);
  if (const auto known = places_.find(script->sha); known != places_.end()) {
    Place& place = known->second;
    if (source == Source::kScriptLoad) {
      loaded_.splice(loaded_.end(), queue_of(place.source), place.position);
      place.source = source;
    }
    return true;
  }

  while (bytes_ + bytes > kMaxBytes) {
    forget_oldest(evaluated_.empty() ? loaded_ : evaluated_);
  }
  script->is_forgotten = false;
  Queue& queue = queue_of(source);
  const auto position = queue.insert(queue.end(), std::move(script));
  places_.emplace((*position)->sha, Place{source, position});
  bytes_ += bytes;
  return true;
}

std::shared_ptr<const Script> ScriptCache::find(std::string_view sha) const {
  Sha1Digits digits;
  const std::string_view key = in_lower_case(sha, digits);
  const std::lock_guard lock(mutex_);
  const auto known = places_.find(key);
  return known == places_.end() ? nullptr : *known->second.position;
}

void ScriptCache::clear() {
  const std::lock_guard lock(mutex_);
  while (!places_.empty()) {
    forget_oldest(evaluated_.empty() ? loaded_ : evaluated_);
  }
}

std::size_t ScriptCache::count() const {
  const std::lock_guard lock(mutex_);
  return places_.size();
}

std::size_t ScriptCache::bytes() const {
  const std::lock_guard lock(mutex_);
  return bytes_;
}

ScriptCache::Queue& ScriptCache::queue_of(Source source) {
  return source == Source::kEval ? evaluated_ : loaded_;
}

void ScriptCache::forget_oldest(Queue& queue) {
  const Script& script = *queue.front();
  script.is_forgotten = true;
  bytes_ -= bytes_to_keep(script);
  places_.erase(script.sha);
  queue.pop_front();
}

ScriptFinder::ScriptFinder(const ScriptCache& cache) : cache_(cache) {}

const std::shared_ptr<const Script>& ScriptFinder::by_sha(std::string_view sha) {
  if (const std::shared_ptr<const Script>& script = recall(by_sha_, sha)) {
    return script;
  }
  Sha1Digits digits;
  const std::string_view key = in_lower_case(sha, digits);
  if (const std::shared_ptr<const Script>& script = recall(by_sha_, key)) {
    return script;
  }
  return remember(by_sha_, &Script::sha, cache_.find(key));
}

const std::shared_ptr<const Script>& ScriptFinder::by_source(std::string_view source) {
  if (const std::shared_ptr<const Script>& script = recall(by_source_, source)) {
    return script;
  }
  return remember(by_source_, &Script::source, cache_.find(sha1_hex(source)));
}

const std::shared_ptr<const Script>& ScriptFinder::recall(Known& known, std::string_view key) {
  const auto found = known.find(key);
  if (found == known.end()) {
    return none_;
  }
  if (found->second->is_forgotten) {
    known.erase(found);
    return none_;
  }
  return found->second;
}

const std::shared_ptr<const Script>& ScriptFinder::remember(Known& known, std::string Script::* key,
                                                            std::shared_ptr<const Script> script) {
  if (!script) {
    return none_;
  }
  remembered_bytes_ += bytes_to_keep(*script);
  if (remembered_bytes_ > ScriptCache::kMaxBytes) {
    by_sha_.clear();
    by_source_.clear();
    remembered_bytes_ = bytes_to_keep(*script);
  }
  const std::string_view name = (*script).*key;
  return known.emplace(name, std::move(script)).first->second;
}

}  // namespace floe::scripting
