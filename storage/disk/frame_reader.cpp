#include "floe/storage/disk/frame_reader.h"

namespace floe::disk {
namespace {

constexpr std::uint64_t kReadBytes = std::uint64_t{1024} * 1024;
constexpr std::uint64_t kSectorBytes = 512;

}  // namespace

Result<FrameReader> FrameReader::open(Directory& directory, const std::string& name) {
  Result<std::unique_ptr<File>> file = directory.open(name);
  if (!file) {
    return file.error();
  }
  const Result<std::uint64_t> size = (*file)->size();
  if (!size) {
    return size.error();
  }
  return FrameReader(*std::move(file), *size);
}

Result<std::string_view> FrameReader::window(std::uint64_t wanted) {
  if (at_end()) {
    return std::string_view();
  }
  const std::uint64_t left = size_ - offset_;
  if (offset_ < buffer_offset_ ||
      offset_ + std::min(wanted, left) > buffer_offset_ + buffer_.size()) {
    buffer_offset_ = offset_;
    buffer_.resize(std::min(std::max(wanted, kReadBytes), left));
    for (std::size_t filled = 0; filled < buffer_.size();) {
      const auto count = file_->read_some(offset_ + filled, std::span(buffer_).subspan(filled));
      if (!count) {
        return count.error();
      }
      if (*count == 0) {
        return Error{"a file in the data directory shrank while it was read"};
      }
      filled += *count;
    }
  }
  return std::string_view(buffer_).substr(offset_ - buffer_offset_, left);
}

Result<Result<FileId, HeaderFault>> FrameReader::read_header(FileKind kind) {
  const Result<std::string_view> bytes = window(kHeaderBytes);
  if (!bytes) {
    return bytes.error();
  }
  Result<FileId, HeaderFault> id = decode_header(*bytes, kind);
  id_ = id ? *id : 0;
  header_flags_ = id ? disk::header_flags(*bytes) : 0;
  offset_ = kHeaderBytes;
  return id;
}

Result<Frame> FrameReader::frame() {
  for (std::uint64_t wanted = kFrameHeaderBytes;;) {
    const Result<std::string_view> bytes = window(wanted);
    if (!bytes) {
      return bytes.error();
    }
    const Frame found = parse_frame(*bytes, id_, offset_);
    if (found.state != Frame::State::kIncomplete || at_end() || found.size > size_ - offset_) {
      return found;
    }
    wanted = found.size;
  }
}

Result<Done> FrameReader::skip_damage() {
  for (++offset_; !at_end(); ++offset_) {
    const Result<Frame> found = frame();
    if (!found) {
      return found.error();
    }
    if (found->state == Frame::State::kComplete) {
      break;
    }
  }
  return Done{};
}

Result<bool> FrameReader::has_blank_sector_since(std::uint64_t from) {
  const std::uint64_t end = offset_;
  bool is_blank = false;
  for (offset_ = round_up(from, kSectorBytes); !is_blank && offset_ + kSectorBytes <= end;
       offset_ += kSectorBytes) {
    const Result<std::string_view> bytes = window(kSectorBytes);
    if (!bytes) {
      return bytes.error();
    }
    is_blank = bytes->substr(0, kSectorBytes).find_first_not_of('\0') == std::string_view::npos;
  }
  offset_ = end;
  return is_blank;
}

}  // namespace floe::disk
