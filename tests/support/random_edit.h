// Writes to large values that a test can make both in a keyspace and in a plain model of it.
#pragma once

#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include "floe/storage/keyspace/transaction/draft.h"
#include "floe/storage/keyspace/transaction/workspace.h"
#include "floe/storage/value/value_view.h"

namespace floe::testing {

using Values = std::map<std::string, std::string>;

inline std::string text_of(const Record& record) {
  std::string text;
  ValueView(record).append_to(text);
  return text;
}

inline WriteResult edit(Commands& keys, std::string_view key, const Patch& patch) {
  return keys.update(key, {}, [&](const Record* record) { return keys.edit_of(record, patch); });
}

// Only in a transaction.
inline void copy(Commands& keys, std::string_view from, std::string_view to, bool erases = false) {
  if (const Record* const source = keys.peek(from); source != nullptr && from != to) {
    const Change change = keys.copy_of(*source);
    if (erases) {
      keys.erase(from);
    }
    keys.update(to, {}, [&](const Record* /*replaced*/) { return change; });
  }
}

// Bytes in which a misplaced stretch shows.
inline std::string patterned(std::size_t size, std::size_t seed = 0) {
  constexpr std::size_t kPeriod = 251;
  std::string bytes;
  for (std::size_t i = 0; i < kPeriod; ++i) {
    bytes += static_cast<char>((i + seed) % kPeriod);
  }
  while (bytes.size() < size) {
    bytes += bytes;
  }
  bytes.resize(size);
  return bytes;
}

struct RandomEdit {
  enum class Kind : std::uint8_t { kPatch, kAppend, kRetime, kSet, kErase, kCopy, kRename };

  // `below(n)` gives a random number below n.
  template <typename Below>
  static RandomEdit draw(const Below& below, const std::vector<std::string>& keys,
                         std::size_t most_bytes) {
    using enum Kind;
    constexpr std::array kKinds{kPatch,  kPatch,  kPatch, kPatch, kPatch, kPatch, kAppend, kAppend,
                                kRetime, kRetime, kSet,   kErase, kCopy,  kCopy,  kRename};
    const Kind kind = kKinds[below(kKinds.size())];
    std::size_t size = 1 + below(below(4) == 0 ? most_bytes / 4 : 8);
    if (kind == kSet) {
      size = below(4) == 0 ? size : most_bytes - below(most_bytes / 2);
    }
    return {kind, keys[below(keys.size())], keys[below(keys.size())], below(most_bytes),
            below(8) == 0 ? std::string(size, '\0') : patterned(size, below(256))};
  }

  bool has_two_keys() const { return kind == Kind::kCopy || kind == Kind::kRename; }

  // The version is kNoVersion if it has written nothing, or is in a transaction.
  WriteResult apply(Commands& keys) const {
    Patch patch{offset, bytes};
    WriteResult result;
    if (kind == Kind::kPatch || kind == Kind::kAppend) {
      result = keys.update(key, {}, [&](const Record* record) {
        if (kind == Kind::kAppend) {
          patch.offset = record == nullptr ? 0 : record->value_size();
        }
        return keys.edit_of(record, patch);
      });
    } else if (kind == Kind::kRetime) {
      result = keys.set_deadline(key, INT64_MAX - static_cast<UnixMillis>(offset));
    } else if (kind == Kind::kSet) {
      result = keys.set(key, bytes);
    } else if (kind == Kind::kErase) {
      result = keys.erase(key);
    } else {
      copy(keys, key, other, kind == Kind::kRename);
    }
    return result.status == Status::kNotFound ? WriteResult{} : result;
  }

  void apply(Values& values) const {
    if (kind == Kind::kPatch) {
      std::string& value = values[key];
      value.resize(std::max(value.size(), offset + bytes.size()));
      value.replace(offset, bytes.size(), bytes);
    } else if (kind == Kind::kAppend) {
      values[key] += bytes;
    } else if (kind == Kind::kSet) {
      values[key] = bytes;
    } else if (kind == Kind::kErase) {
      values.erase(key);
    } else if (has_two_keys() && values.contains(key) && key != other) {
      values[other] = values[key];
      if (kind == Kind::kRename) {
        values.erase(key);
      }
    }
  }

  Kind kind = Kind::kPatch;
  std::string key;
  std::string other;
  std::size_t offset = 0;
  std::string bytes;
};

// Some edits that commit together, in one of the ways that there are.
struct EditGroup {
  enum class Way : std::uint8_t { kAlone, kTransaction, kScript, kExclusiveScript };

  template <typename Below>
  static EditGroup draw(const Below& below, const std::vector<std::string>& keys,
                        std::size_t most_bytes, Way last_way = Way::kExclusiveScript) {
    EditGroup group{below(2) == 0 ? Way::kAlone
                                  : static_cast<Way>(1 + below(static_cast<std::size_t>(last_way))),
                    {}};
    for (std::size_t count = group.way == Way::kAlone ? 1 : 1 + below(4); count > 0; --count) {
      group.edits.push_back(RandomEdit::draw(below, keys, most_bytes));
    }
    if (group.way == Way::kAlone && group.edits.front().has_two_keys()) {
      group.way = Way::kTransaction;
    }
    return group;
  }

  // A script that meets a conflict gives kConditionFailed.
  WriteResult commit(Session& session) const {
    if (way == Way::kAlone) {
      Batch batch(session);
      return edits.front().apply(batch);
    }
    if (way == Way::kTransaction) {
      Transaction transaction{.keys = {}, .body = [group = *this](Draft& draft) {
                                group.apply(draft);
                                return Verdict{};
                              }};
      for (const RandomEdit& one : edits) {
        transaction.keys.insert(transaction.keys.end(), {one.key, one.other});
      }
      const TransactionResult result = Batch(session).transact(std::move(transaction));
      return {result.status, result.version};
    }
    if (way == Way::kScript) {
      return run_script(Workspace(session));
    }
    const ExclusiveTurn turn(session);
    return run_script(Workspace(turn));
  }

  template <typename Target>
  void apply(Target& target) const {
    for (const RandomEdit& one : edits) {
      one.apply(target);
    }
  }

  Way way = Way::kAlone;
  std::vector<RandomEdit> edits;

 private:
  WriteResult run_script(Workspace&& keys) const {
    if (const Status refusal = keys.write_refusal(); refusal != Status::kOk) {
      return {refusal};
    }
    for (const RandomEdit& one : edits) {
      one.apply(keys);
      keys.rest();
    }
    const Version version = keys.commit();
    return {
        keys.setback() == Workspace::Setback::kConflict ? Status::kConditionFailed : keys.refusal(),
        version};
  }
};

// Of database 0.
inline Values values_of(Session& session) {
  Values values;
  KeyRange all;
  Batch(session).scan(all, Direction::kForward, SIZE_MAX, [&](const Record& record) {
    values.emplace(record.key(), text_of(record));
    return true;
  });
  return values;
}

}  // namespace floe::testing
