#include "floe/storage/disk/directory.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <system_error>

#include "floe/common/file_descriptor.h"

namespace floe::disk {
namespace {

Error failure(const std::string& action, const std::string& path) {
  return {"cannot " + action + " " + path + ": " + std::generic_category().message(errno)};
}

Result<Done> outcome(int returned, const char* action, const std::string& path) {
  if (returned != 0) {
    return failure(action, path);
  }
  return Done{};
}

class PosixFile final : public File {
 public:
  PosixFile(FileDescriptor descriptor, std::string path)
      : descriptor_(std::move(descriptor)), path_(std::move(path)) {}

  Result<std::size_t> write_some(std::string_view bytes) override {
    return transferred(TEMP_FAILURE_RETRY(::write(descriptor_.get(), bytes.data(), bytes.size())),
                       "write");
  }

  Result<std::size_t> read_some(std::uint64_t offset, std::span<char> out) override {
    return transferred(TEMP_FAILURE_RETRY(::pread(descriptor_.get(), out.data(), out.size(),
                                                  static_cast<off_t>(offset))),
                       "read");
  }

  Result<std::uint64_t> size() override {
    struct stat status{};
    if (::fstat(descriptor_.get(), &status) != 0) {
      return failure("measure", path_);
    }
    return static_cast<std::uint64_t>(status.st_size);
  }

  Result<Done> sync() override { return outcome(::fdatasync(descriptor_.get()), "sync", path_); }

 private:
  Result<std::size_t> transferred(ssize_t count, const char* action) const {
    if (count < 0) {
      return failure(action, path_);
    }
    return static_cast<std::size_t>(count);
  }

  const FileDescriptor descriptor_;
  const std::string path_;
};

class PosixDirectory final : public Directory {
 public:
  PosixDirectory(FileDescriptor descriptor, std::filesystem::path path)
      : descriptor_(std::move(descriptor)), path_(std::move(path)) {}

  Result<std::unique_ptr<File>> create(const std::string& name) override {
    // A file that is there already may have another mode, or be a link.
    ::unlinkat(descriptor_.get(), name.c_str(), 0);
    return open_with(name, O_WRONLY | O_CREAT | O_EXCL, "create");
  }

  Result<std::unique_ptr<File>> open(const std::string& name) override {
    return open_with(name, O_RDONLY, "open");
  }

  Result<std::vector<std::string>> list() override {
    std::vector<std::string> names;
    std::error_code error;
    for (std::filesystem::directory_iterator entry(path_, error), end; !error && entry != end;
         entry.increment(error)) {
      names.push_back(entry->path().filename());
    }
    if (error) {
      return Error{"cannot list " + path_.string() + ": " + error.message()};
    }
    return names;
  }

  Result<Done> rename(const std::string& from, const std::string& to) override {
    return outcome(::renameat(descriptor_.get(), from.c_str(), descriptor_.get(), to.c_str()),
                   "rename", path_of(from));
  }

  Result<Done> remove(const std::string& name) override {
    return outcome(::unlinkat(descriptor_.get(), name.c_str(), 0), "remove", path_of(name));
  }

  Result<Done> sync() override { return outcome(::fsync(descriptor_.get()), "sync", path_); }

  std::string path_of(const std::string& name) const override { return path_ / name; }

 private:
  Result<std::unique_ptr<File>> open_with(const std::string& name, int flags,
                                          const char* action) const {
    FileDescriptor file(
        ::openat(descriptor_.get(), name.c_str(), flags | O_CLOEXEC, S_IRUSR | S_IWUSR));
    if (!file.is_open()) {
      return failure(action, path_of(name));
    }
    return std::unique_ptr<File>(std::make_unique<PosixFile>(std::move(file), path_of(name)));
  }

  const FileDescriptor descriptor_;
  const std::filesystem::path path_;
};

FileDescriptor open_as_directory(const std::string& path) {
  return FileDescriptor(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
}

Result<Done> create_if_missing(const std::string& path) {
  if (::mkdir(path.c_str(), S_IRWXU) != 0) {
    return outcome(errno == EEXIST ? 0 : -1, "create the directory", path);
  }
  const FileDescriptor parent = open_as_directory(path + "/..");
  return outcome(parent.is_open() ? ::fsync(parent.get()) : -1, "sync the parent of", path);
}

}  // namespace

Result<Done> File::write(std::string_view bytes) {
  while (!bytes.empty()) {
    const Result<std::size_t> written = write_some(bytes);
    if (!written) {
      return written.error();
    }
    bytes.remove_prefix(*written);
  }
  return Done{};
}

Result<std::unique_ptr<File>> Directory::create_synced(const std::string& name,
                                                       std::string_view bytes) {
  Result<std::unique_ptr<File>> file = create(name);
  if (!file) {
    return file;
  }
  Result<Done> done = (*file)->write(bytes);
  if (done) {
    done = (*file)->sync();
  }
  if (!done) {
    return done.error();
  }
  return file;
}

Result<Done> Directory::rename_durably(const std::string& from, const std::string& to) {
  const Result<Done> renamed = rename(from, to);
  return renamed ? sync() : renamed;
}

Result<std::unique_ptr<Directory>> open_directory(const std::string& path, Access access) {
  if (access == Access::kWrite) {
    if (const Result<Done> created = create_if_missing(path); !created) {
      return created.error();
    }
  }
  FileDescriptor descriptor = open_as_directory(path);
  if (!descriptor.is_open()) {
    return failure("open the directory", path);
  }
  if (::flock(descriptor.get(), (access == Access::kWrite ? LOCK_EX : LOCK_SH) | LOCK_NB) != 0) {
    if (errno == EWOULDBLOCK) {
      return Error{"the data directory " + path + " is in use by another floe-server"};
    }
    return failure("lock", path);
  }
  return std::unique_ptr<Directory>(std::make_unique<PosixDirectory>(std::move(descriptor), path));
}

}  // namespace floe::disk
