// The scripts that the server knows, by their SHA-1. One lock guards it. Each thread asks through a
// ScriptFinder of its own, and so takes that lock only for a script that is new to it.
//
// Memory: kMaxBytes. Scripts that came with EVAL are forgotten first, oldest first, and then those
// of SCRIPT LOAD.
#pragma once

#include <cstddef>
#include <list>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <unordered_map>

#include "floe/server/services/scripting/script.h"

namespace floe::scripting {

class ScriptCache {
 public:
  static constexpr std::size_t kMaxBytes = std::size_t{16} * 1024 * 1024;

  enum class Source : bool { kEval, kScriptLoad };

  // False if the script alone is too large to keep.
  static bool can_hold(const Script& script);

  // False unless can_hold().
  bool add(std::shared_ptr<const Script> script, Source source);

  // The digits may be in either case. Null if the script is unknown.
  std::shared_ptr<const Script> find(std::string_view sha) const;

  void clear();
  std::size_t count() const;
  std::size_t bytes() const;

 private:
  using Queue = std::list<std::shared_ptr<const Script>>;  // Oldest first.

  struct Place {
    Source source;
    Queue::iterator position;
  };

  Queue& queue_of(Source source);
  void forget_oldest(Queue& queue);

  mutable std::mutex mutex_;
  Queue evaluated_;
  Queue loaded_;
  std::unordered_map<std::string_view, Place> places_;  // Each key lies in its script.
  std::size_t bytes_ = 0;
};

class ScriptFinder {
 public:
  explicit ScriptFinder(const ScriptCache& cache);

  // Null if the script is unknown. The result is valid until the next call.
  const std::shared_ptr<const Script>& by_sha(std::string_view sha);

  // The same for a script's whole text, which spares a repeated EVAL its SHA-1 if it can.
  const std::shared_ptr<const Script>& by_source(std::string_view source);

 private:
  // Each key lies in its script.
  using Known = std::unordered_map<std::string_view, std::shared_ptr<const Script>>;

  const std::shared_ptr<const Script>& recall(Known& known, std::string_view key);
  const std::shared_ptr<const Script>& remember(Known& known, std::string Script::* key,
                                                std::shared_ptr<const Script> script);

  const ScriptCache& cache_;
  const std::shared_ptr<const Script> none_;
  Known by_sha_;
  Known by_source_;

  // It starts afresh at the cache's own limit, which bounds the forgotten scripts that it keeps
  // alive.
  std::size_t remembered_bytes_ = 0;
};

}  // namespace floe::scripting
