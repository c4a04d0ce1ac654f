// Whatever a primary or a Sentinel sends, a replica and a client stay sound.
#include "floe/common/endpoint.h"
#include "floe/server/services/replication/apply.h"
#include "floe/server/services/replication/history.h"
#include "floe/storage/keyspace/store.h"
#include "floe/tests/fuzz/fuzz.h"
#include "floe/transport/resp.h"

namespace floe::fuzz {
namespace {

void check_endpoint(std::string_view input) {
  const Result<Endpoint> endpoint = Endpoint::parse(input);
  check_message(endpoint ? endpoint->text() : endpoint.error().message);
  check(!endpoint || *Endpoint::parse(endpoint->text()) == *endpoint, "an address reads back");
}

void check_resp_reply(std::string_view input) {
  using Kind = transport::RespReply::Kind;
  const transport::RespReply whole = transport::parse_resp_reply(input, 100);
  const transport::RespReply half =
      transport::parse_resp_reply(input.substr(0, input.size() / 2), 100);
  check(whole.size <= input.size(), "a reply lies within its bytes");
  check(
      half.kind == Kind::kIncomplete || (half.kind == whole.kind && half.strings == whole.strings),
      "later bytes never change a verdict");
}

void check_lineage(std::string_view input) {
  const auto lineage = replication::Lineage::parse(input);
  check(!lineage || replication::Lineage::parse(lineage->text()) == lineage,
        "a lineage reads back");
}

// The input is the payload, since a fuzzer would not find the checksums.
std::string checkpoint_of(std::string_view payload) {
  std::string bytes = disk::encode_header(disk::FileKind::kCheckpoint, 1);
  disk::FrameWriter frames(1);
  frames.begin(bytes);
  bytes += payload;
  frames.end(bytes, disk::FrameKind::kData, 0);
  frames.begin(bytes);
  frames.end(bytes, disk::FrameKind::kDone, 2);
  return bytes;
}

void check_replica(std::string_view input) {
  Tuning tuning;
  tuning.starts_threads = false;
  Keyspace keyspace({}, tuning);
  Session session(keyspace);
  keyspace.begin_load();
  std::ignore = replication::CheckpointLoader(session).load(input);

  std::vector<FeedEvent> events;
  const std::string checkpoint = checkpoint_of(input);
  replication::CheckpointLoader loader(session);
  bool is_loaded = true;
  for (const std::string_view piece : pieces_of(checkpoint)) {
    is_loaded = is_loaded && loader.load(piece);
  }
  check(
      is_loaded == disk::decode_events(input, events) && is_loaded == (loader.next_version() == 2U),
      "a checkpoint loads, however it is cut, exactly if its events are sound");

  keyspace.begin_load();
  keyspace.end_load(2);
  keyspace.follow();
  constexpr Version kWatermark = 1000;
  Version newest_write = kNoVersion;
  const bool is_applied =
      replication::apply_events(keyspace, session, input, kWatermark, newest_write).ok();
  check(keyspace.next_version() == (is_applied ? kWatermark : 2), "unsound events move nothing");
}

}  // namespace

void test_one(std::string_view input) {
  check_endpoint(input);
  check_resp_reply(input);
  check_lineage(input);
  check_replica(input);
}

}  // namespace floe::fuzz
