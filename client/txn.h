// A transaction: conditions, the operations to run if they all hold, and those to run if not.
//
//   client.call(Txn()
//                   .when(Compare::number("from", Relation::kGreaterOrEqual, 5))
//                   .then(Increment{"from", -5})
//                   .then(Increment{"to", 5})
//                   .otherwise(Get{"from"}));
//
// Unlike other commands, a Txn keeps its own copy of every key and value.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "floe/client/commands.h"

namespace floe::client {

// How the key's version or value, on the left, must compare with the operand.
enum class Relation : std::uint8_t {
  kEqual,
  kNotEqual,
  kLess,
  kLessOrEqual,
  kGreater,
  kGreaterOrEqual,
};

struct Compare {
  static Compare exists(std::string_view key);
  static Compare absent(std::string_view key);

  // An absent key has version 0.
  static Compare version(std::string_view key, Relation relation, Version version);

  // Compares bytewise. The condition never holds for an absent key.
  static Compare value(std::string_view key, Relation relation, std::string_view value);

  // An absent key counts as 0, and a value that is no number is an error.
  static Compare number(std::string_view key, Relation relation, std::int64_t number);

  std::string key;
  Relation relation = Relation::kEqual;
  std::variant<bool, Version, std::string, std::int64_t> operand;
};

using Operation = std::variant<Get, Set, Delete, Increment, Ttl, Expire, Persist>;

// Holds the Reply type of the operation that it answers.
using OperationResult = std::variant<std::optional<Entry>, Write, Counter, Lifetime>;

struct TxnResult {
  // How many of the results are a Write that was applied.
  std::size_t applied_writes() const;

  bool succeeded = false;  // Whether the conditions held.
  Version version = 0;     // The version of all its writes, or 0 if it made none.
  std::vector<OperationResult> results{};
};

class Txn {
 public:
  using Reply = TxnResult;

  // An atomic multi-set, from any range of key-value pairs.
  template <typename Pairs>
  static Txn set_all(const Pairs& pairs, const Expiry& expiry = {}) {
    Txn txn;
    for (const auto& [key, value] : pairs) {
      txn.then(Set{.key = key, .value = value, .expiry = expiry});
    }
    return txn;
  }

  // An atomic multi-delete, from any range of keys.
  template <typename Keys>
  static Txn delete_all(const Keys& keys) {
    Txn txn;
    for (const auto& key : keys) {
      txn.then(Delete{key});
    }
    return txn;
  }

  Txn& when(Compare condition);
  Txn& then(Operation operation);
  Txn& otherwise(Operation operation);

  const std::vector<Compare>& conditions() const { return conditions_; }
  const std::vector<Operation>& then_operations() const { return then_operations_; }
  const std::vector<Operation>& else_operations() const { return else_operations_; }

 private:
  Operation owned(Operation operation);
  void keep(std::string_view& bytes);

  std::vector<Compare> conditions_;
  std::vector<Operation> then_operations_;
  std::vector<Operation> else_operations_;
  // Shared, so that the views in a copy of the Txn stay valid.
  std::vector<std::shared_ptr<const std::string>> kept_;
};

}  // namespace floe::client
