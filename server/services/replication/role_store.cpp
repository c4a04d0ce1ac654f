#include "floe/server/services/replication/role_store.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <sstream>

#include "floe/common/text_file.h"

namespace floe::replication {
namespace {

constexpr std::size_t kMaxFileBytes = 4096;
constexpr const char* kFileName = "/role";

std::string text_of(const Role& role) {
  return role ? role->text() : "off";
}

bool write_all(const FileDescriptor& file, std::string_view text) {
  while (!text.empty()) {
    const ssize_t size = ::write(file.get(), text.data(), text.size());
    if (size < 0 && errno != EINTR) {
      return false;
    }
    text.remove_prefix(size < 0 ? 0 : static_cast<std::size_t>(size));
  }
  return true;
}

// The file keeps its mode, its owner where that is allowed, and any symbolic link to it.
Result<Done> replace_file(const std::string& name, std::string_view text) {
  std::error_code unresolved;
  const std::filesystem::path path = std::filesystem::weakly_canonical(name, unresolved);
  if (unresolved) {
    return Error{"cannot write " + name + ": " + unresolved.message()};
  }
  std::string temporary = path.string() + ".XXXXXX";
  const FileDescriptor file(::mkostemp(temporary.data(), O_CLOEXEC));
  const FileDescriptor directory(::open(path.parent_path().c_str(), O_RDONLY | O_CLOEXEC));
  struct stat old{};
  if (file.is_open() && ::stat(path.c_str(), &old) == 0) {
    std::ignore = ::fchown(file.get(), old.st_uid, old.st_gid);
    ::fchmod(file.get(), old.st_mode);
  }
  if (file.is_open() && write_all(file, text) && ::fsync(file.get()) == 0 &&
      ::rename(temporary.c_str(), path.c_str()) == 0 && ::fsync(directory.get()) == 0) {
    return Done{};
  }
  const std::string reason = std::generic_category().message(errno);
  if (file.is_open()) {
    ::unlink(temporary.c_str());
  }
  return Error{"cannot write " + name + ": " + reason};
}

}  // namespace

RoleStore::RoleStore(const Options& options, const std::string& data_directory)
    : options_(options),
      path_(data_directory.empty() ? "" : data_directory + kFileName),
      configured_(options.role) {}

bool RoleStore::says_replica(const std::string& data_directory) {
  const Result<std::string> text = read_text_file(data_directory + kFileName, kMaxFileBytes);
  return text && !text->starts_with("replica-of off\n");
}

// A full disk must not keep the server from starting, and without the file the setting decides.
Result<RoleStore::Loaded> RoleStore::load() const {
  if (path_.empty() || ::access(path_.c_str(), F_OK) != 0) {
    if (configured_) {
      std::ignore = store(configured_);
    }
    return Loaded{configured_, true};
  }
  const Result<std::string> text = read_text_file(path_, kMaxFileBytes);
  if (!text) {
    return text.error();
  }
  std::string role_label;
  std::string role;
  std::string setting_label;
  std::string setting;
  std::istringstream(*text) >> role_label >> role >> setting_label >> setting;
  const Result<Endpoint> primary = Endpoint::parse(role);
  if (role_label != "replica-of" || setting_label != "in-place-of" || setting.empty() ||
      (!primary && role != "off")) {
    return Error{path_ + " is damaged. Remove it to take the role that replica-of gives"};
  }
  if (setting == text_of(configured_)) {
    return Loaded{primary ? Role(*primary) : Role(), !primary};
  }
  // Or the old role would come back with the old setting.
  if (const Result<Done> stored = store(configured_); !stored && ::unlink(path_.c_str()) != 0) {
    return stored.error();
  }
  return Loaded{configured_, !primary};
}

Result<Done> RoleStore::store(const Role& role) const {
  if (path_.empty()) {
    return Done{};
  }
  return replace_file(
      path_, "replica-of " + text_of(role) + "\nin-place-of " + text_of(configured_) + "\n");
}

Result<Done> RoleStore::check_config() const {
  if (options_.config_file.empty()) {
    return Error{"The server is running without a config file"};
  }
  if (options_.is_role_set_outside_config_file && path_.empty()) {
    return Error{"--replica-of or FLOE_REPLICA_OF would win over the config file; set it there"};
  }
  return Done{};
}

Result<Done> RoleStore::rewrite_config(const Role& role) {
  const Result<std::string> text = options_.config_text_with_role(text_of(role));
  Result<Done> done = text ? replace_file(options_.config_file, *text) : text.error();
  if (!done || options_.is_role_set_outside_config_file) {
    return done;
  }
  configured_ = role;
  return store(role);
}

}  // namespace floe::replication
