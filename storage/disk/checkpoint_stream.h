// Makes a checkpoint's bytes while the keyspace goes on changing: with no fork, no pause and no
// copy of the data. The same bytes go to a disk or start a replica.
//
// It alternates pages of an ordinary scan with the feed's changes to keys that the scan has passed.
// A page is read after every change before it was made, and the stream ends only once it has every
// change up to its last page's moment. So applying it in order, with no regard to versions, gives
// the keyspace exactly as it was at one version.
//
// A flush or a swap is passed on like any change. A page names its database by number, so none is
// read between a swap and its arrival through the feed.
//
// A large value that has been edited, or that shares bytes with one that the stream has had, is
// stored as a recipe. Its bases are keys as the stream has left them by then.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "floe/storage/disk/directory.h"
#include "floe/storage/disk/format.h"
#include "floe/storage/keyspace/batch.h"

namespace floe::disk {

class Rope;
class RopeReader;

class CheckpointStream {
 public:
  // What happens when changes come faster than the stream is read.
  enum class Pace : std::uint8_t {
    kHoldWriters,  // Writers wait. They also wait while changes outweigh the pages read.
    kGiveUp,       // The stream fails.
  };

  // What happens to a recipe that the stream's format cannot hold.
  enum class OnRecipe : std::uint8_t { kStoreWhole, kFail };

  // It holds about `buffer_bytes` of changes at most, and fails if the data comes to need a later
  // format than `format_version`. Use it on one thread, except where noted.
  CheckpointStream(Keyspace& keyspace, FileId id, Pace pace, std::size_t buffer_bytes,
                   bool is_replicated = false, std::uint32_t format_version = kFormatVersion,
                   OnRecipe on_recipe = OnRecipe::kStoreWhole);
  CheckpointStream(const CheckpointStream&) = delete;
  CheckpointStream& operator=(const CheckpointStream&) = delete;
  ~CheckpointStream();

  // The next bytes, valid until the next call; none at the end. May wait for the feed.
  Result<std::string_view> read();

  // Once it has ended: it holds exactly the changes below this version.
  Version next_version() const { return *next_version_; }

  // Any thread may call the rest.

  // Makes read() fail.
  void cancel();

  // Whether it has failed because the data needs a later format.
  bool has_outgrown_format() const { return needed_format() != 0; }

  // That format, or 0.
  std::uint32_t needed_format() const;

  // The changes that wait for read().
  std::size_t buffered_bytes() const;

  // It has taken every change below this, and next_version() will be no lower.
  Version watermark() const;

 private:
  class Changes;

  Result<Done> refill();
  bool has_every_swap(Batch& batch) const;
  bool bound_by_last_keys();
  bool append_page();

  Keyspace& keyspace_;
  Session session_;
  const std::shared_ptr<Changes> changes_;
  const std::unique_ptr<Rope> output_;
  const std::unique_ptr<RopeReader> output_reader_;
  std::optional<Version> last_page_moment_;
  std::optional<Version> next_version_;
};

// Writes a whole stream to a new file and syncs it. Returns its size.
Result<std::uint64_t> write_checkpoint(CheckpointStream& stream, Directory& directory,
                                       const std::string& name);

}  // namespace floe::disk
