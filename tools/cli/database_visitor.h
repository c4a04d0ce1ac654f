// Moves a connection from database to database for an export or an import, and back in the end.
#pragma once

#include <cstdint>
#include <set>

#include "floe/client/client.h"

namespace floe::cli {

class DatabaseVisitor {
 public:
  // `home` is the database that the connection has selected.
  DatabaseVisitor(client::Client& client, std::uint32_t home)
      : client_(client), home_(home), current_(home), accepted_{home} {}
  DatabaseVisitor(const DatabaseVisitor&) = delete;
  DatabaseVisitor& operator=(const DatabaseVisitor&) = delete;
  ~DatabaseVisitor();

  // It waits for the server only on the first visit to a database. If that were refused, the writes
  // pipelined behind it would go to the wrong one.
  client::Result<Done> go_to(std::uint32_t database);

 private:
  void return_to(std::uint32_t database);

  client::Client& client_;
  const std::uint32_t home_;
  std::uint32_t current_;
  std::set<std::uint32_t> accepted_;  // At most as many as the server has.
};

}  // namespace floe::cli
