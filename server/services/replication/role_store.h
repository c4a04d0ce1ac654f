// Stores a server's role so that it survives a restart: in the data directory, and on request in
// the config file.
#pragma once

#include <optional>
#include <string>

#include "floe/server/base/replication_options.h"
#include "floe/server/services/replication/kept_file.h"

namespace floe::replication {

class RoleStore {
 public:
  // `data_directory` is empty if there is none. `options` must outlive this object.
  RoleStore(const Options& options, const std::string& data_directory);

  struct Loaded {
    Role role;
    bool was_primary = false;  // In the process's previous run, as far as is known.
    // The server stopped in a switchover, before it saw `role` take over.
    bool was_handing_over = false;
  };

  // The stored role, unless the replica-of setting has changed since it was stored.
  Result<Loaded> load();

  // Whether a directory's last server was a replica.
  static bool says_replica(const std::string& data_directory);

  // Both keep trying in the background until the role is stored. store() also waits for the first
  // attempt, unless the disk is stalled.
  void store_soon(const Role& role, bool is_handing_over = false);
  Result<Done> store(const Role& role, bool is_handing_over = false);

  // Makes a last attempt, if the role is not yet stored.
  void stop();

  // Any thread may ask.
  bool is_disk_stalled() const { return file_ && file_->is_stalled(); }

  // Fails if rewrite_config() could have no effect. Any thread may call it.
  Result<Done> check_config() const;

  // Changes the file's replica-of, and nothing else.
  Result<Done> rewrite_config(const Role& role);

 private:
  const Options& options_;
  const std::string path_;
  // The replica-of setting that the next start will find, unless an operator changes it.
  Role configured_;
  std::optional<KeptFile> file_;  // Empty without a data directory.
};

}  // namespace floe::replication
