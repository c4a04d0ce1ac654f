// One MIGRATE, which runs on a side thread because it waits for another server.
//
// It holds no key, so clients may write a key while its copy is under way. A key is deleted only if
// it still is what the target has confirmed. Otherwise it is sent again if REPLACE allows that, and
// else it stays and the reply is an error.
//
// Memory: its arguments, and the payloads of one round, which is kRoundBytes and one value at most.
#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "floe/server/protocols/resp/port_state.h"
#include "floe/transport/stream.h"
#include "floe/transport/target.h"

namespace floe::resp {

struct MigrationPlan {
  transport::Target target;
  std::int64_t target_database = 0;
  std::chrono::milliseconds timeout{};  // The longest silence.
  std::optional<std::string> user;
  std::optional<std::string> password;
  bool copies = false;
  bool replaces = false;
  DatabaseId database = 0;
  std::vector<std::string> keys;  // With no repeats.
};

class Migration {
 public:
  struct Outcome {
    std::string error;  // The first one, or empty. It fits a short reply.
    bool has_found_keys = false;
    Version last_write = kNoVersion;
    std::uint64_t loads = 0;  // Keyspace::loads() at that write.
  };

  // `cacher` is null unless the client tracks keys.
  Migration(MigrationPlan plan, PortState& port, std::shared_ptr<Cacher> cacher, ResumeToken token)
      : plan_(std::move(plan)), port_(port), cacher_(std::move(cacher)), token_(std::move(token)) {}

  // Resumes the job at its end.
  void run(Session& session);

  // For the worker, once the job is resumed.
  const Outcome& outcome() const { return outcome_; }

 private:
  static constexpr std::size_t kRoundBytes = std::size_t{1024} * 1024;
  static constexpr std::size_t kRoundKeys = 256;
  static constexpr int kMostSendings = 8;

  // A key on its way, and what it held when it was read.
  struct Parcel {
    std::string_view key;
    int sendings = 0;
    Version version = kNoVersion;
    std::uint64_t checksum = 0;
    std::optional<UnixMillis> deadline = std::nullopt;
  };

  enum class Answer : std::uint8_t { kAccepted, kRefused, kNone };

  // Takes parcels from `waiting_`, and appends their RESTORE commands.
  std::vector<Parcel> pack(Session& session, std::string& commands);
  void note_missing(const Parcel& parcel, UnixMillis now_ms);

  // These return false if the migration cannot go on.
  bool run_round(Session& session);
  bool connect();
  bool await_bytes();
  bool remove(Session& session, const Parcel& parcel);

  Answer await_answer();
  Status try_to_remove(Session& session, const Parcel& parcel);
  bool is_unwanted() const;
  void fail(std::string_view error);
  void fail_for_change(const Parcel& parcel);

  const MigrationPlan plan_;
  PortState& port_;
  const std::shared_ptr<Cacher> cacher_;
  const ResumeToken token_;
  std::vector<Parcel> waiting_;  // The next one is last.
  std::optional<transport::Stream> stream_;
  Outcome outcome_;
};

}  // namespace floe::resp
