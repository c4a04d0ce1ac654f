#include "floe/tests/disk/simulated_directory.h"

#include <algorithm>

namespace floe::testing {
namespace {

constexpr std::size_t kSectorBytes = 64;

Error injected() {
  return {"injected failure"};
}

}  // namespace

class SimulatedDisk::File final : public disk::File {
 public:
  File(SimulatedDisk& disk, std::shared_ptr<Inode> inode) : disk_(disk), inode_(std::move(inode)) {}

  Result<std::size_t> write_some(std::string_view bytes) override {
    const std::scoped_lock lock(disk_.mutex_);
    if (!disk_.step()) {
      return injected();
    }
    const std::size_t count = perhaps_fewer(bytes.size());
    inode_->bytes.append(bytes.substr(0, count));
    return count;
  }

  Result<std::size_t> read_some(std::uint64_t offset, std::span<char> out) override {
    const std::scoped_lock lock(disk_.mutex_);
    return inode_->bytes.copy(out.data(), perhaps_fewer(out.size()), offset);
  }

  Result<std::uint64_t> size() override {
    const std::scoped_lock lock(disk_.mutex_);
    return inode_->bytes.size();
  }

  Result<Done> sync() override {
    const std::scoped_lock lock(disk_.mutex_);
    if (!disk_.step()) {
      inode_->failed_sync = true;
      return injected();
    }
    inode_->synced = inode_->failed_sync ? inode_->synced : inode_->bytes.size();
    return Done{};
  }

 private:
  std::size_t perhaps_fewer(std::size_t count) {
    return disk_.random_() % 4 == 0 ? 1 + disk_.random_() % count : count;
  }

  SimulatedDisk& disk_;
  const std::shared_ptr<Inode> inode_;
};

class SimulatedDisk::Directory final : public disk::Directory {
 public:
  explicit Directory(SimulatedDisk& disk) : disk_(disk) {}

  Result<std::unique_ptr<disk::File>> create(const std::string& name) override {
    const auto inode = std::make_shared<Inode>();
    const Result<Done> created = change([=](Names& names) { names[name] = inode; });
    return created ? open(name) : created.error();
  }

  Result<std::unique_ptr<disk::File>> open(const std::string& name) override {
    const std::scoped_lock lock(disk_.mutex_);
    if (!disk_.names_.contains(name)) {
      return Error{"no such file"};
    }
    return std::unique_ptr<disk::File>(std::make_unique<File>(disk_, disk_.names_[name]));
  }

  Result<std::vector<std::string>> list() override {
    const std::scoped_lock lock(disk_.mutex_);
    std::vector<std::string> names;
    for (const auto& [name, inode] : disk_.names_) {
      names.push_back(name);
    }
    return names;
  }

  Result<Done> rename(const std::string& from, const std::string& to) override {
    const std::scoped_lock lock(disk_.mutex_);
    return change([=, inode = disk_.names_.at(from)](Names& names) {
      names.erase(from);
      names[to] = inode;
    });
  }

  Result<Done> remove(const std::string& name) override {
    return change([=](Names& names) { names.erase(name); });
  }

  Result<Done> sync() override {
    const std::scoped_lock lock(disk_.mutex_);
    if (!disk_.step()) {
      return injected();
    }
    disk_.durable_names_ = disk_.names_;
    disk_.unsynced_changes_.clear();
    return Done{};
  }

  std::string path_of(const std::string& name) const override { return "data/" + name; }

 private:
  Result<Done> change(const std::function<void(Names&)>& change_names) {
    const std::scoped_lock lock(disk_.mutex_);
    if (!disk_.step()) {
      return injected();
    }
    change_names(disk_.names_);
    disk_.unsynced_changes_.push_back(change_names);
    return Done{};
  }

  SimulatedDisk& disk_;
};

SimulatedDisk::SimulatedDisk(const Files& files) {
  for (const auto& [name, bytes] : files) {
    names_[name] = std::make_shared<Inode>(Inode{bytes, bytes.size()});
  }
  durable_names_ = names_;
}

void SimulatedDisk::set_hook(Hook hook) {
  const std::scoped_lock lock(mutex_);
  hook_ = std::move(hook);
}

std::unique_ptr<disk::Directory> SimulatedDisk::directory() {
  return std::make_unique<Directory>(*this);
}

Files SimulatedDisk::files() {
  const std::scoped_lock lock(mutex_);
  Files files;
  for (const auto& [name, inode] : names_) {
    files[name] = inode->bytes;
  }
  return files;
}

Files SimulatedDisk::after_crash() {
  const std::scoped_lock lock(mutex_);
  Names names = durable_names_;
  for (const auto& change : unsynced_changes_) {
    if (random_() % 2 == 0) {
      change(names);
    }
  }
  Files files;
  for (const auto& [name, inode] : names) {
    const std::size_t unsynced = inode->bytes.size() - inode->synced;
    std::string& bytes = files[name] = inode->bytes;
    bytes.resize(inode->synced + std::min(unsynced, random_() % (2 * unsynced + 1)));
    for (std::size_t at = inode->synced; at < bytes.size(); at += kSectorBytes) {
      if (random_() % 4 == 0) {
        const char filler = random_() % 2 == 0 ? '\0' : static_cast<char>(random_());
        std::fill_n(&bytes[at], std::min(kSectorBytes, bytes.size() - at), filler);
      }
    }
  }
  return files;
}

}  // namespace floe::testing
