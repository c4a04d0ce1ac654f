#include "floe/client/txn.h"

#include <algorithm>
#include <utility>

namespace floe::client {

Compare Compare::exists(std::string_view key) {
  return {std::string(key), Relation::kEqual, true};
}

Compare Compare::absent(std::string_view key) {
  return {std::string(key), Relation::kEqual, false};
}

Compare Compare::version(std::string_view key, Relation relation, Version version) {
  return {std::string(key), relation, version};
}

Compare Compare::value(std::string_view key, Relation relation, std::string_view value) {
  return {std::string(key), relation, std::string(value)};
}

Compare Compare::number(std::string_view key, Relation relation, std::int64_t number) {
  return {std::string(key), relation, number};
}

std::size_t TxnResult::applied_writes() const {
  return static_cast<std::size_t>(std::ranges::count_if(results, [](const OperationResult& result) {
    const auto* const write = std::get_if<Write>(&result);
    return write != nullptr && write->applied;
  }));
}

Txn& Txn::when(Compare condition) {
  conditions_.push_back(std::move(condition));
  return *this;
}

Txn& Txn::then(Operation operation) {
  then_operations_.push_back(owned(operation));
  return *this;
}

Txn& Txn::otherwise(Operation operation) {
  else_operations_.push_back(owned(operation));
  return *this;
}

Operation Txn::owned(Operation operation) {
  std::visit([this](auto& chosen) { keep(chosen.key); }, operation);
  if (auto* const set = std::get_if<Set>(&operation)) {
    keep(set->value);
  }
  return operation;
}

void Txn::keep(std::string_view& bytes) {
  bytes = *kept_.emplace_back(std::make_shared<const std::string>(bytes));
}

}  // namespace floe::client
