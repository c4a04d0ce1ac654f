#include "floe/server/app/process/daemon.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstddef>
#include <cstdlib>

#include <fmt/core.h>

#include "floe/server/base/errno_text.h"
#include "floe/server/base/log.h"

namespace floe {
namespace {

[[noreturn]] void wait_for_child(pid_t child, const FileDescriptor& from_child) {
  char ready = 0;
  if (::read(from_child.get(), &ready, 1) == 1) {
    std::_Exit(EXIT_SUCCESS);
  }
  int status = 0;
  ::waitpid(child, &status, 0);
  std::_Exit(WIFEXITED(status) && WEXITSTATUS(status) != 0 ? WEXITSTATUS(status) : EXIT_FAILURE);
}

}  // namespace

Result<Daemon> Daemon::fork() {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    return Error{"cannot go to the background: " + errno_text()};
  }
  const FileDescriptor from_child(ends[0]);
  FileDescriptor to_parent(ends[1]);

  const pid_t child = ::fork();
  if (child < 0) {
    return Error{"cannot go to the background: " + errno_text()};
  }
  if (child > 0) {
    to_parent = FileDescriptor();
    wait_for_child(child, from_child);
  }
  ::setsid();
  if (::chdir("/") != 0) {
    return Error{"cannot change to the root directory: " + errno_text()};
  }
  return Daemon(std::move(to_parent));
}

void Daemon::detach() {
  const FileDescriptor nowhere(::open("/dev/null", O_RDWR | O_CLOEXEC));
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    ::dup2(nowhere.get(), stream);
  }
  const char ready = 1;
  ::send(to_parent_.get(), &ready, 1, MSG_NOSIGNAL);
  to_parent_ = FileDescriptor();
}

Result<PidFile> PidFile::create(const std::string& path) {
  const auto failure = [&] {
    const std::string cause = errno_text();
    return Error{fmt::format("pid-file: cannot write {}: {}", path, cause)};
  };
  constexpr mode_t kReadableByAll = 0644;
  FileDescriptor file(
      ::open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, kReadableByAll));
  if (!file.is_open()) {
    return failure();
  }
  if (::flock(file.get(), LOCK_EX | LOCK_NB) != 0) {
    return errno == EWOULDBLOCK
               ? Error{fmt::format("pid-file: {} belongs to a server that is running", path)}
               : failure();
  }

  // A mistyped path must not overwrite an unrelated file.
  std::array<char, 32> old{};
  const ssize_t old_size = ::read(file.get(), old.data(), old.size());
  if (old_size > 0 && std::string_view(old.data(), static_cast<std::size_t>(old_size))
                              .find_first_not_of("0123456789 \r\n") != std::string_view::npos) {
    return Error{fmt::format("pid-file: {} holds something other than a process id", path)};
  }

  const std::string text = fmt::format("{}\n", ::getpid());
  if (::ftruncate(file.get(), 0) != 0 ||
      ::pwrite(file.get(), text.data(), text.size(), 0) != static_cast<ssize_t>(text.size())) {
    return failure();
  }
  return PidFile(path, std::move(file));
}

PidFile::~PidFile() {
  if (file_.is_open()) {
    ::unlink(path_.c_str());
  }
}

void notify_service_manager(std::string_view state) {
  const char* const variable = std::getenv("NOTIFY_SOCKET");
  const std::string_view path = variable != nullptr ? variable : "";
  sockaddr_un address{};
  if (path.empty() || path.size() >= sizeof(address.sun_path)) {
    return;
  }
  address.sun_family = AF_UNIX;
  path.copy(address.sun_path, path.size());
  if (path.front() == '@') {
    // An address in the abstract namespace.
    address.sun_path[0] = '\0';
  }

  const FileDescriptor socket(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  const auto size = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + path.size());
  if (::sendto(socket.get(), state.data(), state.size(), MSG_NOSIGNAL,
               reinterpret_cast<const sockaddr*>(&address), size) < 0) {
    log(LogLevel::kWarning, "cannot notify the service manager: " + errno_text());
  }
}

}  // namespace floe
