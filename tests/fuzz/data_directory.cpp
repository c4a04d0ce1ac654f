// Whatever a data directory holds, reading it ends, and every event that it yields is legal. Random
// bytes never pass a checksum, so the input is also wrapped in frames that do.
#include <algorithm>
#include <string>

#include "floe/storage/disk/recovery.h"
#include "floe/tests/disk/simulated_directory.h"
#include "floe/tests/fuzz/fuzz.h"

namespace floe::fuzz {
namespace {

constexpr disk::FileId kId = 1;

// Pieces start at a bar. The last byte of each picks its frame's kind and mark, or leaves it bare.
std::string file_of(disk::FileKind kind, std::string_view input) {
  std::string bytes = disk::encode_header(kind, kId);
  while (!input.empty()) {
    const std::string_view piece = input.substr(0, input.find('|', 1));
    input.remove_prefix(piece.size());
    const auto choice = static_cast<unsigned char>(piece.back());
    const std::string_view payload =
        piece.substr(1, piece.size() - std::min<std::size_t>(2, piece.size()));
    if (choice % 4 == 3) {
      bytes.append(payload);
      continue;
    }
    disk::FrameWriter frames(kId, bytes.size());
    frames.begin(bytes);
    bytes.append(payload);
    frames.end(bytes, static_cast<disk::FrameKind>(choice % 4), choice);
  }
  return bytes;
}

void check_round_trip(std::span<const FeedEvent> events) {
  std::string encoded;
  for (const FeedEvent& event : events) {
    check(event.version != kNoVersion && event.key.size() <= kMaxKeyBytes, "an event is legal");
    disk::append_event(encoded, event);
  }
  std::vector<FeedEvent> decoded;
  check(disk::decode_events(encoded, decoded) &&
            std::ranges::equal(events, decoded,
                               [](const FeedEvent& left, const FeedEvent& right) {
                                 return left.version == right.version &&
                                        left.cause == right.cause && left.key == right.key &&
                                        left.value == right.value && left.recipe == right.recipe &&
                                        left.deadline == right.deadline;
                               }),
        "events that were read are written and read back the same");
}

std::uint64_t count_events(const testing::Files& files, disk::OnFault policy) {
  testing::SimulatedDisk disk(files);
  const auto recovered = disk::recover(*disk.directory(), policy,
                                       [](std::span<const FeedEvent> events, disk::Progress) {
                                         check_round_trip(events);
                                         return Result<Done>(Done{});
                                       });
  check(recovered.ok(), "bad bytes are faults, not errors of the disk");
  return recovered->events;
}

}  // namespace

void test_one(std::string_view input) {
  const std::string log = file_of(disk::FileKind::kLog, input);
  const std::string name = disk::Segment{.number = 1}.name();
  for (const testing::Files& files : {
           testing::Files{{name, log}},
           testing::Files{{name, std::string(input)}},
           testing::Files{{disk::kCheckpointName, file_of(disk::FileKind::kCheckpoint, input)}},
           testing::Files{{name, log},
                          {disk::kManifestName, file_of(disk::FileKind::kManifest, input)}},
       }) {
    check(count_events(files, disk::OnFault::kStop) <= count_events(files, disk::OnFault::kKeepAll),
          "a salvage keeps all that a start would");
  }
}

}  // namespace floe::fuzz
