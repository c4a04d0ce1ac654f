#include "floe/storage/disk/manifest.h"

#include <charconv>

namespace floe::disk {
namespace {

constexpr const char* kUnfinishedManifestName = "manifest.tmp";
constexpr std::string_view kSegmentPrefix = "log-";
constexpr std::string_view kSegmentSuffix = ".floe";
constexpr std::size_t kSegmentDigits = 8;

}  // namespace

std::string Segment::name() const {
  const std::string digits = std::to_string(number);
  return std::string(kSegmentPrefix)
      .append(kSegmentDigits - std::min(kSegmentDigits, digits.size()), '0')
      .append(digits)
      .append(kSegmentSuffix);
}

std::optional<std::uint64_t> Segment::number_of(std::string_view name) {
  if (!name.starts_with(kSegmentPrefix)) {
    return std::nullopt;
  }
  Segment segment;
  std::from_chars(name.data() + kSegmentPrefix.size(), name.data() + name.size(), segment.number);
  return segment.name() == name ? std::optional(segment.number) : std::nullopt;
}

std::optional<Manifest> Manifest::decode(std::string_view payload) {
  bool complete = true;
  const auto next = [&] {
    const std::optional<std::uint64_t> value = take_u64(payload);
    complete = complete && value.has_value();
    return value.value_or(0);
  };
  Manifest manifest{.version_ceiling = next(), .next_segment = next(), .chains = {}};
  while (complete && !payload.empty()) {
    Chain& chain = manifest.chains.emplace_back(Chain{.checkpoint = next(), .segments = {}});
    for (std::uint64_t count = next(); complete && count > 0; --count) {
      chain.segments.push_back({.number = next(), .id = next(), .length = next()});
    }
  }
  if (!complete || manifest.chains.empty() || manifest.version_ceiling > INT64_MAX) {
    return std::nullopt;
  }
  return manifest;
}

bool Manifest::decode_labels(std::string_view payload) {
  for (Chain& chain : chains) {
    const std::optional<Version> complete_below = take_u64(payload);
    const std::optional<std::uint64_t> size = take_u64(payload);
    if (!size || *size > payload.size() || *complete_below >= kVersionLimit) {
      return false;
    }
    chain.complete_below = *complete_below;
    chain.label = payload.substr(0, *size);
    payload.remove_prefix(*size);
  }
  return true;
}

Result<Done> Manifest::store(Directory& directory) const {
  const FileId id = random_file_id();
  std::string bytes = encode_header(FileKind::kManifest, id, flags | kLabelled, format_version);
  FrameWriter frames(id);
  frames.begin(bytes);
  append_u64(bytes, version_ceiling);
  append_u64(bytes, next_segment);
  for (const Chain& chain : chains) {
    append_u64(bytes, chain.checkpoint);
    append_u64(bytes, chain.segments.size());
    for (const Segment& segment : chain.segments) {
      append_u64(bytes, segment.number);
      append_u64(bytes, segment.id);
      append_u64(bytes, segment.length);
    }
  }
  frames.end(bytes, FrameKind::kList, 0);

  frames.begin(bytes);
  for (const Chain& chain : chains) {
    append_u64(bytes, chain.complete_below);
    append_u64(bytes, chain.label.size());
    bytes += chain.label;
  }
  frames.end(bytes, FrameKind::kList, 0);

  if (const auto file = directory.create_synced(kUnfinishedManifestName, bytes); !file) {
    return file.error();
  }
  return directory.rename_durably(kUnfinishedManifestName, kManifestName);
}

}  // namespace floe::disk
