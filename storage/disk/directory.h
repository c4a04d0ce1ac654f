// The file-system seam. All that persistence does to a disk goes through it, so that tests can lose
// unsynced data and inject errors. Error messages name the file and the cause.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "floe/common/result.h"

namespace floe::disk {

// One thread may sync while another writes.
class File {
 public:
  virtual ~File() = default;

  // Appends a part of `bytes`, one byte at least, and returns its size.
  virtual Result<std::size_t> write_some(std::string_view bytes) = 0;

  // Reads a part of what was asked for. Returns 0 only at the file's end.
  virtual Result<std::size_t> read_some(std::uint64_t offset, std::span<char> out) = 0;

  virtual Result<std::uint64_t> size() = 0;

  // Makes the bytes durable, but not the file's name.
  virtual Result<Done> sync() = 0;

  Result<Done> write(std::string_view bytes);
};

class Directory {
 public:
  virtual ~Directory() = default;

  // An empty file that only its owner can read, in place of any with that name.
  virtual Result<std::unique_ptr<File>> create(const std::string& name) = 0;

  virtual Result<std::unique_ptr<File>> open(const std::string& name) = 0;
  virtual Result<std::vector<std::string>> list() = 0;
  virtual Result<Done> rename(const std::string& from, const std::string& to) = 0;
  virtual Result<Done> remove(const std::string& name) = 0;

  // Makes the names durable.
  virtual Result<Done> sync() = 0;

  // For messages.
  virtual std::string path_of(const std::string& name) const = 0;

  // A new file in which `bytes` are durable, though not yet its name.
  Result<std::unique_ptr<File>> create_synced(const std::string& name, std::string_view bytes);

  Result<Done> rename_durably(const std::string& from, const std::string& to);
};

enum class Access : std::uint8_t {
  kRead,   // Shares the directory with other readers.
  kWrite,  // Has it alone, and creates it if it is missing.
};

// Locks the directory for as long as the result lives.
Result<std::unique_ptr<Directory>> open_directory(const std::string& path, Access access);

}  // namespace floe::disk
