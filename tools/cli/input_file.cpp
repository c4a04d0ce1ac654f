#include "floe/tools/cli/input_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <system_error>

#include "floe/common/file_descriptor.h"
#include "floe/common/printable.h"
#include "floe/common/units.h"

namespace floe::cli {

Result<std::string> read_input_file(const std::string& path, std::size_t max_bytes) {
  const std::string name = path == "-" ? "standard input" : printable(path);
  const auto cannot_read = [&](int error_number) {
    return Error{"cannot read " + name + ": " + std::generic_category().message(error_number)};
  };
  const FileDescriptor file(path == "-" ? ::dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY));
  if (!file.is_open()) {
    return cannot_read(errno);
  }
  std::string bytes;
  std::array<char, 65'536> block;
  while (bytes.size() <= max_bytes) {
    const ssize_t size = ::read(file.get(), block.data(), block.size());
    if (size == 0) {
      return bytes;
    }
    if (size < 0) {
      return cannot_read(errno);
    }
    bytes.append(block.data(), static_cast<std::size_t>(size));
  }
  return Error{name + " is longer than --max-size, " + format_size(max_bytes)};
}

}  // namespace floe::cli
