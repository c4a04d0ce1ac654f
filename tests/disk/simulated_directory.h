// A directory in memory that knows which of its bytes and names are durable.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <random>
#include <string>
#include <vector>

#include "floe/storage/disk/directory.h"

namespace floe::testing {

using Files = std::map<std::string, std::string>;

class SimulatedDisk {
 public:
  // Called before each step that changes something, one at a time. It may call after_crash().
  // The step fails if it returns false.
  using Hook = std::function<bool()>;

  // All of `files` is durable.
  explicit SimulatedDisk(const Files& files = {});

  void set_hook(Hook hook);

  // Reads and writes through it are often short. The disk must outlive it.
  std::unique_ptr<disk::Directory> directory();

  // As a killed process leaves them.
  Files files();

  // As a power cut might leave them: any of the unsynced changes to names, and any of the unsynced
  // sectors, with zeros or noise in place of the others.
  Files after_crash();

 private:
  class Directory;
  class File;

  struct Inode {
    std::string bytes;
    std::size_t synced = 0;
    bool failed_sync = false;  // Later syncs then claim success and save nothing, as Linux's do.
  };

  using Names = std::map<std::string, std::shared_ptr<Inode>>;

  bool step() const { return !hook_ || hook_(); }

  std::recursive_mutex mutex_;
  std::mt19937 random_{1};
  Hook hook_;
  Names names_;
  Names durable_names_;
  std::vector<std::function<void(Names&)>> unsynced_changes_;
};

}  // namespace floe::testing
