// The state that the native port and the Redis port both keep for a connection.
#pragma once

#include <memory>

#include "floe/server/protocols/services.h"
#include "floe/server/runtime/handoff/protocol_state.h"
#include "floe/storage/keyspace/commands.h"

namespace floe {

class ThreadCounters;
struct Job;

namespace replication {
class Conversation;
}

class ClientState : public ProtocolState {
 public:
  explicit ClientState(const Services& services);
  ~ClientState() override;

  bool is_authenticated() const final { return is_authenticated_; }

  // A server without a password accepts any, so that clients can be given a password before the
  // server requires it.
  bool try_log_in(std::string_view password);
  void log_out() { is_authenticated_ = !services_.options.password; }

  // Counts a wrong password. After too many, the connection is closed once the reply is written.
  void note_wrong_password(Job& job, ThreadCounters& counters);

  DatabaseId database() const { return database_; }

  // The Batch is that of the running slice, whose later requests must work on the database too.
  void select(DatabaseId database, Commands& batch) {
    database_ = database;
    batch.select(database);
  }

  // The services must include replication.
  replication::Conversation& conversation(const Job& job);

 protected:
  const Services& services() const { return services_; }

 private:
  const Services& services_;
  bool is_authenticated_;
  DatabaseId database_ = 0;
  int wrong_passwords_ = 0;
  std::unique_ptr<replication::Conversation> conversation_;  // Null until it is needed.
};

}  // namespace floe
