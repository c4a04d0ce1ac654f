#include "floe/server/services/replication/role_store.h"

#include <unistd.h>

#include <sstream>

#include "floe/common/text_file.h"

namespace floe::replication {
namespace {

constexpr std::size_t kMaxFileBytes = 4096;
constexpr const char* kFileName = "/role";
constexpr std::string_view kHandingOverMark = "handing-over";

std::string text_of(const Role& role) {
  return role ? role->text() : "off";
}

}  // namespace

RoleStore::RoleStore(const Options& options, const std::string& data_directory)
    : options_(options),
      path_(data_directory.empty() ? "" : data_directory + kFileName),
      configured_(options.role) {
  if (!path_.empty()) {
    file_.emplace(path_);
  }
}

bool RoleStore::says_replica(const std::string& data_directory) {
  const Result<std::string> text = read_text_file(data_directory + kFileName, kMaxFileBytes);
  return text && !text->starts_with("replica-of off\n");
}

// A full disk must not keep the server from starting, so without the file the replica-of setting
// decides. A primary creates the file too, so that it has a block to overwrite once the disk is
// full.
Result<RoleStore::Loaded> RoleStore::load() {
  if (path_.empty() || ::access(path_.c_str(), F_OK) != 0) {
    std::ignore = store(configured_);
    return Loaded{.role = configured_, .was_primary = true};
  }
  const Result<std::string> text = read_text_file(path_, kMaxFileBytes);
  if (!text) {
    return text.error();
  }
  std::string role_label;
  std::string role;
  std::string setting_label;
  std::string setting;
  std::string mark;
  std::istringstream(*text) >> role_label >> role >> setting_label >> setting >> mark;
  const Result<Endpoint> primary = Endpoint::parse(role);
  if (role_label != "replica-of" || setting_label != "in-place-of" || setting.empty() ||
      (!primary && role != "off")) {
    return Error{path_ + " is damaged. Remove it to take the role that replica-of gives"};
  }
  if (setting == text_of(configured_)) {
    const Loaded loaded{.role = primary ? Role(*primary) : Role(),
                        .was_primary = !primary,
                        .was_handing_over = primary && mark == kHandingOverMark};
    if (primary) {
      store_soon(loaded.role, loaded.was_handing_over);
    }
    return loaded;
  }
  // Replace the stored role, or it would come back if the old setting did.
  if (const Result<Done> stored = store(configured_); !stored && ::unlink(path_.c_str()) != 0) {
    return stored.error();
  }
  return Loaded{.role = configured_, .was_primary = !primary};
}

void RoleStore::store_soon(const Role& role, bool is_handing_over) {
  if (!file_) {
    return;
  }
  std::string text = "replica-of " + text_of(role) + "\nin-place-of " + text_of(configured_) + "\n";
  if (is_handing_over) {
    text.append(kHandingOverMark).append("\n");
  }
  // An idle replica writes nothing else, so it probes the disk: it must not be chosen for promotion
  // while its disk is stalled.
  file_->set(std::move(text), role.has_value());
}

Result<Done> RoleStore::store(const Role& role, bool is_handing_over) {
  store_soon(role, is_handing_over);
  return file_ ? file_->await() : Done{};
}

void RoleStore::stop() {
  if (file_) {
    file_->stop();
  }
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
