// A replica for tests, which asks an InProcessServer for changes only when the test tells it to.
#pragma once

#include <optional>
#include <string>

#include <gtest/gtest.h>

#include "floe/server/services/replication/follower.h"
#include "floe/tests/server/in_process_server.h"

namespace floe::testing {

class InProcessReplica {
 public:
  explicit InProcessReplica(InProcessServer& primary) : primary_(primary) {
    keyspace_.begin_load();
    keyspace_.end_load(kNoVersion + 1);
    follower_.provenance().read_loaded();
    reconnect();
  }

  InProcessReplica(const InProcessReplica&) = delete;
  InProcessReplica& operator=(const InProcessReplica&) = delete;
  ~InProcessReplica() { source_->stop(); }

  void reconnect() {
    link_.reset();
    link_ = std::make_unique<InProcessClient>(primary_, InProcessServer::Port::kNative);
    follower_.abandon_transfer();
  }

  // Sends the next request, which also acknowledges all that the replica has applied.
  v1::ReplicateResponse pull() {
    v1::Request request;
    request.mutable_replicate()->set_replica_id(source_->own_id());
    request.mutable_replicate()->set_port(2);
    follower_.describe(*request.mutable_replicate());
    const v1::Response response = link_->call(request);
    check(response.has_replicate(), "the primary accepts its replica");
    return response.replicate();
  }

  void apply(const v1::ReplicateResponse& response) {
    const Result<Done> taken = follower_.take(response, [] { return false; });
    EXPECT_TRUE(taken) << taken.error().message;
  }

  // Pulls and applies until the key has the value.
  void follow_until(std::string_view key, std::string_view value) {
    const Instant give_up = clock_now() + std::chrono::minutes(1);
    while (get(key) != value) {
      check(clock_now() < give_up, "a replica catches up");
      apply(pull());
    }
  }

  // Nothing if the key is absent, or the replica is loading.
  std::optional<std::string> get(std::string_view key) {
    Batch batch(session_);
    const Record* const record = batch.mode() == Mode::kLoading ? nullptr : batch.get(key);
    return record == nullptr ? std::nullopt : std::optional(std::string(record->value()));
  }

 private:
  InProcessServer& primary_;
  const replication::Options options_{};
  Keyspace keyspace_{{}};
  const std::shared_ptr<replication::Source> source_ =
      std::make_shared<replication::Source>(keyspace_, options_, nullptr);
  const replication::RoleStore role_store_{options_, ""};
  replication::Follower follower_{keyspace_, *source_, nullptr, role_store_};
  Session session_{keyspace_};
  std::unique_ptr<InProcessClient> link_;
};

}  // namespace floe::testing
