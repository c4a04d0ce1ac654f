// Reads the frames of a log, checkpoint or manifest in order. It buffers one frame or 1 MiB, and
// never more than the file has. An error means that the disk failed; damage to the bytes is
// reported in the returned values.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <string>

#include "floe/storage/disk/directory.h"
#include "floe/storage/disk/format.h"

namespace floe::disk {

class FrameReader {
 public:
  static Result<FrameReader> open(Directory& directory, const std::string& name);

  // Call first.
  Result<Result<FileId, HeaderFault>> read_header(FileKind kind);

  std::uint32_t header_flags() const { return header_flags_; }

  // For a file whose header is damaged, but whose id is known.
  void assume_id(FileId id) { id_ = id; }

  // Ignores what lies beyond `size`.
  void limit_to(std::uint64_t size) { size_ = std::min(size_, size); }

  // The frame at offset(), valid until the next call. It does not move on.
  Result<Frame> frame();
  void skip(const Frame& frame) { offset_ += frame.size; }

  void seek(std::uint64_t offset) { offset_ = offset; }

  // Moves past damage to the next intact frame, or to the end.
  Result<Done> skip_damage();

  // Whether a whole sector between `from` and offset() holds only zeros.
  Result<bool> has_blank_sector_since(std::uint64_t from);

  std::uint64_t offset() const { return offset_; }
  std::uint64_t size() const { return size_; }
  bool at_end() const { return offset_ >= size_; }

 private:
  FrameReader(std::unique_ptr<File> file, std::uint64_t size)
      : file_(std::move(file)), size_(size) {}

  // The bytes from offset() on: `wanted` of them at least, unless the file ends first.
  Result<std::string_view> window(std::uint64_t wanted);

  std::unique_ptr<File> file_;
  std::uint64_t size_;
  FileId id_ = 0;
  std::uint32_t header_flags_ = 0;
  std::uint64_t offset_ = 0;
  std::string buffer_;
  std::uint64_t buffer_offset_ = 0;
};

}  // namespace floe::disk
