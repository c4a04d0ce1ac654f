// Provides what service managers and init scripts expect: a daemon, a pid file and notifications.
#pragma once

#include <string>
#include <string_view>

#include "floe/common/file_descriptor.h"
#include "floe/common/result.h"

namespace floe {

// The background half of a process that has forked. The foreground half waits for it.
class Daemon {
 public:
  // Returns only in the background half. The foreground half exits: with 0 after detach(), and
  // otherwise as the background half did. Call it before any thread is started.
  static Result<Daemon> fork();

  // Lets go of the terminal. Until this call, errors can be reported there.
  void detach();

 private:
  explicit Daemon(FileDescriptor to_parent) : to_parent_(std::move(to_parent)) {}

  FileDescriptor to_parent_;
};

// A file with the process's id. It is locked while the process runs, which tells a file in use from
// one that a crash has left.
class PidFile {
 public:
  static Result<PidFile> create(const std::string& path);

  PidFile(PidFile&&) = default;
  ~PidFile();

 private:
  PidFile(std::string path, FileDescriptor file) : path_(std::move(path)), file_(std::move(file)) {}

  std::string path_;
  FileDescriptor file_;
};

// Sends a state such as "READY=1" to systemd, if it started the process. See sd_notify(3).
void notify_service_manager(std::string_view state);

}  // namespace floe
