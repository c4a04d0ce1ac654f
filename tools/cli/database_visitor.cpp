#include "floe/tools/cli/database_visitor.h"

namespace floe::cli {

DatabaseVisitor::~DatabaseVisitor() {
  return_to(home_);
  client_.flush();
}

client::Result<Done> DatabaseVisitor::go_to(std::uint32_t database) {
  if (accepted_.contains(database)) {
    return_to(database);
    return Done{};
  }
  client::Result<Done> selected = client_.call(client::Select{database});
  if (selected) {
    accepted_.insert(database);
    current_ = database;
  }
  return selected;
}

// This fails only with the connection, and then the next command reports it.
void DatabaseVisitor::return_to(std::uint32_t database) {
  if (database != current_) {
    client_.send(client::Select{database}, [](const client::Result<Done>& /*selected*/) {});
    current_ = database;
  }
}

}  // namespace floe::cli
