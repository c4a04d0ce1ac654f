#include <fmt/core.h>

#include "floe/server/protocols/native/commands.h"
#include "floe/server/protocols/native/watches.h"

namespace floe::native {
namespace {

// Nothing if a key or bound is too long.
std::optional<KeyRange> keys_of(const v1::WatchRequest& request) {
  if (request.has_range()) {
    return read_range(request.range());
  }
  if (request.key().size() > kMaxKeyBytes) {
    return std::nullopt;
  }
  return KeyRange{request.key(), request.key() + '\0'};
}

Step acknowledge(Context& context, Watches& watches) {
  const std::shared_ptr<Watch> watch = std::exchange(watches.unanswered(), nullptr);
  if (watch->first_version() == kNoVersion) {
    return refuse_while_loading(context.reply);
  }
  v1::WatchResponse& response = *context.reply.message().mutable_watch();
  response.set_watch_id(watch->id());
  response.set_first_version(watch->first_version());
  return context.reply.send();
}

}  // namespace

// The first watcher waits for the feed to start, which cannot happen while this Batch lasts.
Step run_watch(Context& context) {
  const v1::WatchRequest& request = context.call.message->watch();
  if (context.services.hub == nullptr) {
    return context.reply.refuse(v1::ERROR_CODE_UNKNOWN_REQUEST, "this server has no watches");
  }
  Watches& watches = context.client.watches();
  if (watches.unanswered()) {
    return acknowledge(context, watches);
  }

  if (context.batch.mode() == Mode::kLoading) {
    return refuse_while_loading(context.reply);
  }
  if (request.keys_case() == v1::WatchRequest::KEYS_NOT_SET) {
    return context.reply.refuse(v1::ERROR_CODE_INVALID_ARGUMENT,
                                "watch needs a key or a range; an empty range is every key");
  }
  std::optional<KeyRange> keys = keys_of(request);
  if (!keys) {
    return context.reply.refuse(v1::ERROR_CODE_KEY_TOO_LARGE,
                                "the key, or a bound of the range, is longer than any key");
  }
  if (!watches.has_room_for(*keys)) {
    return context.reply.refuse(
        v1::ERROR_CODE_TOO_MANY_WATCHES,
        fmt::format("a connection may have {} watches, whose bounds take {} bytes in all",
                    Watches::kMaxWatches, Watches::kMaxBoundsBytes));
  }

  const Watch::Options options{
      .id = watches.next_id(),
      .database = context.client.database(),
      .keys_only = request.keys_only(),
      .max_message_bytes =
          max_native_reply_bytes(context.batch.max_value_bytes()) + ConnectionHandle::kBoundBytes};
  watches.add(std::make_shared<Watch>(std::move(*keys), options, context.job.handle->park()));
  const bool has_started = watches.unanswered()->first_version() != kNoVersion;
  return has_started ? acknowledge(context, watches) : Step::kParked;
}

Step run_cancel_watch(Context& context) {
  const std::uint64_t id = context.call.message->cancel_watch().watch_id();
  const bool has_watches = context.services.hub != nullptr;
  context.reply.message().mutable_cancel_watch()->set_found(has_watches &&
                                                            context.client.watches().stop(id));
  context.job.handle->move_to(context.job.output);
  const Step step = context.reply.send();
  if (has_watches && step == Step::kAnswered) {
    context.client.watches().forget(id);
  }
  return step;
}

}  // namespace floe::native
