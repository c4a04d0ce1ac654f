// Implements `floe-cli switchover`. The primary hands over its role by itself, unless Sentinel
// decides the roles.
#include <algorithm>
#include <thread>

#include "floe/client/resp_query.h"
#include "floe/tools/cli/handlers.h"
#include "floe/tools/shared/json.h"

namespace floe::cli {
namespace {

using Steady = std::chrono::steady_clock;

// Holds the primary's writes until every replica has them, has Sentinel fail over, and demotes the
// old primary at once. Whichever replica Sentinel picks then has every write.
class SentinelSwitchover {
 public:
  SentinelSwitchover(client::Options options, client::Duration timeout)
      : options_(std::move(options)), timeout_(timeout) {}

  client::Result<std::string> run() {
    if (const client::Result<Done> found = find_primary(); !found) {
      return found.error();
    }
    const auto deadline = Steady::now() + timeout_;
    while (true) {
      const client::Result<Done> ready = await_replicas(deadline);
      const Answer begun = ready ? ask_sentinel("FAILOVER") : ready.error();
      // If Sentinel's answer was lost, the failover may have begun all the same.
      if (begun || (ready && !begun.error().is_refusal())) {
        return await_successor();
      }
      std::ignore = ask_primary({"CLIENT", "UNPAUSE"});
      // Sentinel takes a moment to rediscover a replica that has just restarted.
      const bool may_pass = begun.error().message.find("NOGOODSLAVE") != std::string::npos;
      if (!may_pass || Steady::now() + kRetryInterval >= deadline) {
        return failure("the primary stays as it is: " + begun.error().message);
      }
      std::this_thread::sleep_for(kRetryInterval);
    }
  }

 private:
  using Answer = client::Result<std::vector<std::string>>;

  // The pause is renewed at each step, and so ends soon if this program is stopped.
  static constexpr const char* kPauseMs = "15000";
  static constexpr std::chrono::milliseconds kPollInterval{20};
  static constexpr std::chrono::milliseconds kRetryInterval{250};
  static constexpr std::chrono::seconds kLongestFailover{60};

  static client::Error failure(std::string message) {
    return {client::ErrorCode::kCannotSwitchOver, std::move(message)};
  }

  Answer ask_primary(std::initializer_list<std::string_view> question) const {
    return client::ask(options_, primary_, options_.password, question);
  }

  Answer ask_sentinel(std::string_view verb) const {
    const client::SentinelOptions& sentinels = *options_.sentinel;
    return client::ask(options_, sentinel_, sentinels.password, {"SENTINEL", verb, sentinels.name});
  }

  Answer pause_writes() const { return ask_primary({"CLIENT", "PAUSE", kPauseMs, "WRITE"}); }

  client::Result<Done> find_primary() {
    client::Result<Endpoint> primary = failure("no Sentinel is given");
    for (const Endpoint& sentinel : options_.sentinel->addresses) {
      primary = client::ask_for_primary(options_, sentinel);
      if (primary) {
        sentinel_ = sentinel;
        primary_ = *primary;
        return Done{};
      }
    }
    return primary.error();
  }

  client::Result<Done> await_replicas(Steady::time_point deadline) const {
    const Answer view = ask_sentinel("MASTER");
    if (!view) {
      return view.error();
    }
    const auto field = std::ranges::find(*view, "num-slaves");
    const std::string known = view->end() - field >= 2 ? *(field + 1) : "0";
    const Answer info = ask_primary({"INFO", "replication"});
    if (!info || info->empty()) {
      return info ? failure(primary_.text() + " is not a Floe server") : info.error();
    }
    const std::string connected(client::info_field(info->front(), "connected_slaves"));
    if (connected != known || known == "0") {
      return failure("Sentinel knows " + printable(known) + " replicas, and " +
                     printable(connected) + " are connected. Bring the others back, or have " +
                     "Sentinel forget them with SENTINEL RESET");
    }

    while (Steady::now() < deadline) {
      const Answer paused = pause_writes();
      const Answer count = paused ? ask_primary({"WAIT", known, "200"}) : paused;
      if (!count || *count == std::vector{known}) {
        return count ? client::Result<Done>(Done{}) : count.error();
      }
    }
    return failure("not every replica caught up in time");
  }

  client::Result<std::string> await_successor() const {
    for (const auto deadline = Steady::now() + kLongestFailover; Steady::now() < deadline;) {
      const client::Result<Endpoint> named = client::ask_for_primary(options_, sentinel_);
      if (named && *named != primary_) {
        const Answer demoted = ask_primary({"REPLICAOF", named->host, std::to_string(named->port)});
        if (!demoted) {
          return failure(named->text() + " is now the primary, but " + primary_.text() +
                         " could not be made its replica: " + demoted.error().message);
        }
        return named->text();
      }
      std::ignore = pause_writes();
      std::this_thread::sleep_for(kPollInterval);
    }
    return failure("Sentinel has not named a new primary; its log says why. Writes resume in 15 s");
  }

  const client::Options options_;
  const client::Duration timeout_;
  Endpoint sentinel_;
  Endpoint primary_;
};

}  // namespace

Outcome run_switchover(const Invocation& invocation) {
  tool::Arguments& arguments = invocation.arguments;
  client::Switchover command{
      .timeout = arguments.positive_duration("--within").value_or(std::chrono::seconds(10))};
  if (arguments.failure()) {
    return *arguments.failure();
  }
  const client::Options& options = invocation.session.options();
  if (!arguments.operands().empty()) {
    const Result<Endpoint> replica = Endpoint::parse(arguments.operands().front());
    if (!replica || options.sentinel) {
      return replica ? Error{"Sentinel picks the replica, by replica-priority"} : replica.error();
    }
    command.replica = *replica;
  }

  const client::Result<std::string> primary =
      options.sentinel ? SentinelSwitchover(options, command.timeout).run()
                       : invocation.session.call(command);
  if (!primary) {
    return primary.error();
  }
  tool::JsonObject object;
  object.text("primary", *primary);
  invocation.print(printable(*primary), object.finish());
  return {};
}

}  // namespace floe::cli
