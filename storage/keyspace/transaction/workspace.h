// A transaction whose keys are not known beforehand, such as a script. Its commands read the
// keyspace, hold no key, and keep their writes here. commit() then checks that nothing it read has
// changed, and installs the writes at one version.
//
// It is made in one of three ways.
// - In a Batch, it reads a snapshot. So it must be brief, and a run that only reads always counts.
// - On a Session, it pins the epoch only until each rest(), and so may take long. It reads the
//   newest records, which need not belong together. Then commit() fails, so trust nothing before.
// - In an ExclusiveTurn, nothing can change what it reads, and it may work on whole databases.
//
// After a setback its results mean nothing. End it, and try again as the setback says.
//
// Linearizes:  at its commit, or at its snapshot if it wrote nothing.
// Progress:    lock-free outside the exclusive turn, since each conflict is another's success.
#pragma once

#include <array>
#include <list>
#include <map>
#include <memory_resource>
#include <optional>
#include <string_view>
#include <vector>

#include "floe/storage/keyspace/batch.h"
#include "floe/storage/keyspace/transaction/exclusive_turn.h"

namespace floe {

class Workspace final : public Commands {
 public:
  enum class Setback : std::uint8_t {
    kNone,
    kConflict,   // Something that it read has changed.
    kNeedsTurn,  // It works on a whole database, or is too large for an ordinary transaction.
    kNeedsRoom,  // Call make_room() with wanted_bytes() before the next try.
    kRefused,    // See refusal().
  };

  // It begins in the Batch's database, and the other two in database 0.
  explicit Workspace(Batch& batch);
  explicit Workspace(Session& session);
  explicit Workspace(const ExclusiveTurn& turn);
  ~Workspace() override;

  // The room that a Workspace would want for the transaction's writes.
  static std::size_t room_for(Batch& batch, const Transaction& transaction);

  // Expires, evicts and frees garbage until there is room for `bytes`. May unpin.
  static Status make_room(Batch& batch, std::size_t bytes);

  const Record* get(std::string_view key, Hint hint = {}) override;
  const Record* peek(std::string_view key, Hint hint = {}) override;
  Status write_refusal() const override;

  // As Draft::changed_since(). If it says no, commit() checks that this still holds.
  bool changed_since(std::string_view key, Version moment);

  // These work on whole databases. Outside the exclusive turn they are a setback, and do nothing.
  bool scan(KeyRange& range, Direction direction, std::size_t budget,
            FunctionRef<bool(const Record&)> visit);
  std::uint64_t count_keys();
  const Record* random_record();
  Status flush();
  Status flush_all();
  Status swap(DatabaseId one, DatabaseId other);

  // Call between commands. Every record that they returned is dead afterwards.
  void rest() { own_batch_.reset(); }

  // For the exclusive turn of a cache. Lets it run on past the memory cap by up to `bytes`, though
  // it cannot commit then. So all the room that it needs is known before a key is evicted for it.
  void allow_overdraft(std::size_t bytes) { overdraft_bytes_ = bytes; }

  void set_observer(WriteObserver* observer) { observer_ = observer; }

  // Returns the version of the writes, or kNoVersion if there were none or there is a setback.
  Version commit();

  // Whether commit() had to wait, and may be called again after a rest().
  bool may_commit_again() const { return may_commit_again_; }

  Setback setback() const { return setback_; }
  Status refusal() const { return refusal_; }
  std::size_t wanted_bytes() const { return wanted_bytes_; }

  // The memory that its writes and its notes of reads take.
  std::size_t held_bytes() const { return stored_bytes_ + note_bytes_; }

  // Keyspace::loads() when it began.
  std::uint64_t loads() const { return loads_; }

 private:
  struct Entry {
    bool hides_due_key() const { return is_counted && seen == kNoVersion && written == nullptr; }

    Version seen = kNoVersion;          // That of the live record when the key was first read.
    bool is_counted = false;            // The table counts the key, as it does one that is due.
    Version absent_since = kNoVersion;  // The moment, if changed_since() said so of an absent key.
    Hint hint = {};
    Record* written = nullptr;  // It has no version.
    Change::Kind kind = Change::Kind::kNone;
    Origin origin = kNoOrigin;
  };

  using Entries = std::pmr::map<std::string_view, Entry>;  // The arena holds the keys.

  // One database as this workspace sees it.
  struct View {
    std::optional<DatabaseId> base;  // The keyspace's database under the entries. None if flushed.
    Entries entries = {};
  };

  // About what the map takes for an entry, beside its key.
  static constexpr std::size_t kEntryBytes = 144;

  Workspace(Session& session, Batch* batch, bool is_exclusive);

  Batch& batch() const;
  View& view_of(DatabaseId database);
  void suffer(Setback setback, Status refusal = Status::kOk);

  // In workspace.cpp.
  Record* load(std::string_view key, Hint& hint) override;
  std::optional<WriteResult> apply(std::string_view key, Record* stored, const Change& change,
                                   Hint& hint) override;
  Record* read(DatabaseId base, std::string_view key, Hint& hint);
  bool was_written_since(DatabaseId database, std::string_view key, Version moment);
  bool admit(std::string_view key, const Change& change);
  void note_step(const FeedEvent& step);
  Record* create_record(std::string_view key, Change change);
  Record* withdraw_write(Entry& entry);
  void set_aside(Record* erased);
  void discard_write(Entry& entry);
  void discard_writes();

  // In workspace_databases.cpp.
  bool require_turn();
  Status refusal_to_rearrange();
  void flush(DatabaseId database);
  std::int64_t count_keys(const View& view);

  // In workspace_commit.cpp.
  bool is_outdated();
  void check_reads();
  bool is_absence_broken();
  void expire_hidden_keys();
  Version commit_one(DatabaseId database, std::string_view key, Entry& entry);
  Version commit_several();
  Version commit_exclusively();
  bool has_notices(std::size_t states) const;
  void feed_notices(Version version, std::size_t states);

  Session& session_;
  Batch* const given_batch_;
  mutable std::optional<Batch> own_batch_;
  const bool is_exclusive_;
  const bool lists_steps_;
  const std::uint64_t loads_;
  const Version began_at_;
  mutable Version moment_ = began_at_;  // Reads see the keys as of this, until the next rest().
  mutable std::optional<Status> write_refusal_;
  WriteObserver* observer_ = nullptr;

  // A script with a few keys takes no memory from the heap for its notes.
  std::array<std::byte, 1024> first_notes_;
  std::pmr::monotonic_buffer_resource arena_{first_notes_.data(), first_notes_.size()};

  std::pmr::map<DatabaseId, View> views_{&arena_};
  std::list<Entries> flushed_entries_;  // The steps point to their keys.
  Entries::value_type* last_loaded_ = nullptr;
  Record* erased_ = nullptr;  // An own write that the last write erased. A rename still reads it.
  std::vector<FeedEvent> steps_;  // Notices, flushes and swaps, in the order of their making.

  std::size_t entries_ = 0;
  std::size_t stored_bytes_ = 0;
  std::size_t small_bytes_ = 0;  // The part of stored_bytes_ that the feed would copy.
  std::size_t note_bytes_ = 0;
  std::size_t wanted_bytes_ = 0;
  std::size_t overdraft_bytes_ = 0;
  bool has_written_ = false;
  bool has_rearranged_ = false;
  bool has_met_due_key_ = false;
  bool may_commit_again_ = false;
  Setback setback_ = Setback::kNone;
  Status refusal_ = Status::kOk;
};

}  // namespace floe
