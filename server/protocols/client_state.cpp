#include "floe/server/protocols/client_state.h"

#include "floe/server/base/counters.h"
#include "floe/server/protocols/limits.h"
#include "floe/server/runtime/handoff/job.h"
#include "floe/server/services/replication/conversation.h"

namespace floe {

ClientState::ClientState(const Services& services)
    : services_(services), is_authenticated_(!services.options.password) {}

ClientState::~ClientState() = default;

bool ClientState::try_log_in(std::string_view password) {
  const std::optional<Password>& expected = services_.options.password;
  const bool is_right = !expected || expected->matches(password);
  is_authenticated_ = is_authenticated_ || is_right;
  return is_right;
}

void ClientState::note_wrong_password(Job& job, ThreadCounters& counters) {
  counters.add(Event::kWrongPassword);
  if (++wrong_passwords_ >= kMaxWrongPasswords) {
    job.is_last_output = true;
  }
}

replication::Conversation& ClientState::conversation(const Job& job) {
  if (!conversation_) {
    conversation_ = std::make_unique<replication::Conversation>(*services_.replication, job.handle);
  }
  return *conversation_;
}

}  // namespace floe
