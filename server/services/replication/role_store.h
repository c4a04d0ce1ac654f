// Makes a role outlast the process: in the data directory, and on request in the config file.
#pragma once

#include <string>

#include "floe/server/base/replication_options.h"

namespace floe::replication {

class RoleStore {
 public:
  // `data_directory` is empty for none. `settings` must outlive it.
  RoleStore(const Options& options, const std::string& data_directory);

  struct Loaded {
    Role role;
    bool was_primary = false;  // In the last run, as far as is known.
  };

  // The stored role, unless the replica-of setting has changed since it was stored.
  Result<Loaded> load() const;

  // Whether a directory's last server was a replica.
  static bool says_replica(const std::string& data_directory);

  Result<Done> store(const Role& role) const;

  // Why rewrite_config() would be in vain. Any thread may ask.
  Result<Done> check_config() const;

  // Changes the file's replica-of, and nothing else.
  Result<Done> rewrite_config(const Role& role);

 private:
  const Options& options_;
  const std::string path_;
  Role configured_;  // What the next start will find, unless the operator changes it.
};

}  // namespace floe::replication
