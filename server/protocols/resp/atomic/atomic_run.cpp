#include "floe/server/protocols/resp/atomic/atomic_run.h"

#include "floe/server/protocols/resp/dispatch.h"

namespace floe::resp {
namespace {

// A thread keeps this much room for replies from one run to the next.
constexpr std::size_t kKeptRoomBytes = std::size_t{64} * 1024;

}  // namespace

void AtomicRun::call_on_keys(const Command& command, Arguments arguments, Reply& reply) {
  if (reads && command.only_reads_keys()) {
    command.for_each_key(arguments, [&](std::string_view key) {
      reads->add(keys_.database(), key, keys_.peek(key));
    });
  }
  Misses misses;
  KeyCall call{arguments, keys_, reply};
  call.misses = port_.notifier->wants_misses() ? &misses : nullptr;
  command.handler.on_keys(call);
  for (std::size_t i = 0; i < misses.size() && reply.fits(); ++i) {
    note_miss(misses[i]);
  }
}

void AtomicRun::note_miss(std::string_view key) {
  if (port_.notifier->wants_misses()) {
    after_commit(key.size(), [&port = port_, database = keys_.database(), name = std::string(key)] {
      port.notifier->announce_miss(database, name);
    });
  }
}

void AtomicRun::call_handler(const Command& command, Arguments arguments, Reply& reply) {
  const Handler& handler = command.handler;
  if (handler.on_keys != nullptr) {
    call_on_keys(command, arguments, reply);
  } else if (handler.in_workspace != nullptr) {
    AtomicCall call{arguments, reply, keys_, *this, port_};
    handler.in_workspace(call);
  } else {
    ServerCall call{arguments, reply, port_};
    handler.on_server(call);
  }
}

std::string_view AtomicRun::execute(const Command& command, Arguments arguments, Dialect dialect) {
  while (true) {
    Reply reply(desk_.room, dialect);
    call_handler(command, arguments, reply);
    keys_.rest();
    if (!reply.fits() && reply.size() > port_.max_reply_bytes) {
      reply.error(kReplyTooLarge);
    }
    if (reply.fits()) {
      return {desk_.room.data(), reply.size()};
    }
    // The slack prevents endless retries while other clients keep growing a value.
    desk_.room = std::vector<char>(reply.size() + reply.size() / 8);
  }
}

void AtomicRun::execute(const Command& command, Arguments arguments, Dialect dialect,
                        std::string& replies) {
  replies_ = &replies;
  if (command.has(kRunsScript)) {
    // The script's own commands use the desk's room.
    std::array<char, Reply::kShortBytes> room;
    Reply reply(room, dialect);
    call_handler(command, arguments, reply);
    check(reply.fits(), "a command that runs a script has only a short reply of its own");
    replies.append(room.data(), reply.size());
  } else {
    replies += execute(command, arguments, dialect);
  }
  if (desk_.room.size() > kKeptRoomBytes) {
    desk_.room = std::vector<char>(kKeptRoomBytes);
  }
}

void AtomicRun::after_commit(std::size_t bytes, std::function<void()> effect) {
  constexpr std::size_t kEffectBytes = 128;
  effect_bytes_ += kEffectBytes + bytes;
  effects_.push_back(std::move(effect));
}

void AtomicRun::note_committed(Version version) const {
  if (has_wiped_) {
    port_.tracker->note_wipe(version);
  }
  for (const std::function<void()>& effect : effects_) {
    effect();
  }
}

}  // namespace floe::resp
