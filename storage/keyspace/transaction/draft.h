// A transaction's private view of its keys. Its commands see its own earlier writes; those have no
// version yet, so they report kNoVersion, which stands for TransactionResult::version.
#pragma once

#include <span>
#include <vector>

#include "floe/storage/keyspace/commands.h"
#include "floe/storage/keyspace/transaction/descriptor.h"

namespace floe {

class Batch;

class Draft final : public Commands {
 public:
  // `before` has each key's record, tombstone or null.
  Draft(Batch& batch, const Descriptor& transaction, std::span<Record* const> before);
  ~Draft() override;

  const Record* get(std::string_view key, Hint hint = {}) override;
  const Record* peek(std::string_view key, Hint hint = {}) override;

  Status write_refusal() const override { return Status::kOk; }

  // Whether anything wrote, deleted, expired, evicted, flushed or swapped the key since
  // Batch::track(key) returned `moment`.
  bool changed_since(std::string_view key, Version moment) const;

 private:
  friend class Transactor;

  Record* load(std::string_view key, Hint& hint) override;
  std::optional<WriteResult> apply(std::string_view key, Record* stored, const Change& change,
                                   Hint& hint) override;

  bool admit(std::string_view key, const Change& change);

  // The records that are to replace the placeholders. The caller now owns the new ones.
  std::vector<Outcome::Write> finish(bool commits);
  Record* unchanged(std::size_t index) const;
  void set_aside(Record* erased);
  void discard_writes();

  Batch& batch_;
  const Descriptor& transaction_;
  const std::span<Record* const> before_;
  std::vector<Outcome::Write> writes_;  // With no record where the key is not written.
  std::vector<Outcome::Step> steps_;
  Record* erased_ = nullptr;  // An own write that the last write erased. A rename still reads it.
  std::size_t asked_bytes_ = 0;
  std::size_t asked_large_bytes_ = 0;
  // The size of the copies that the feed and its consumers will make.
  std::size_t copy_bytes_ = 0;
  bool has_lacked_room_ = false;
};

}  // namespace floe
