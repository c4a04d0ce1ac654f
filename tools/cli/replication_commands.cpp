#include "floe/tools/cli/handlers.h"
#include "floe/tools/shared/json.h"

namespace floe::cli {

Outcome run_wait(const Invocation& invocation) {
  tool::Arguments& arguments = invocation.arguments;
  const client::Wait wait{
      .replicas = static_cast<std::uint32_t>(arguments.number("--replicas", 0, 1000).value_or(1)),
      .timeout = arguments.positive_duration("--within").value_or(std::chrono::seconds(10))};
  if (arguments.failure()) {
    return *arguments.failure();
  }
  const client::Result<std::uint64_t> replicas = invocation.session.call(wait);
  if (!replicas) {
    return replicas.error();
  }
  tool::JsonObject object;
  object.integer("replicas", *replicas);
  invocation.print(std::to_string(*replicas), object.finish());
  if (*replicas < wait.replicas) {
    return {tool::ExitCode::kNegative, "too few replicas acknowledged in time"};
  }
  return {};
}

Outcome run_replica_of(const Invocation& invocation) {
  const std::string& text = invocation.arguments.operands().front();
  const Result<Endpoint> primary = Endpoint::parse(text);
  if (!primary && text != "off") {
    return primary.error();
  }
  const client::Result<Done> changed =
      invocation.session.call(client::ReplicaOf(primary ? std::optional(*primary) : std::nullopt));
  if (!changed) {
    return changed.error();
  }
  invocation.print("OK", primary ? R"({"is_replica": true})" : R"({"is_replica": false})");
  return {};
}

}  // namespace floe::cli
