#include "floe/client/bench/settings.h"

#include <algorithm>

#include <fmt/core.h>

#include "floe/client/bench/dataset.h"
#include "floe/client/tool/connection_flags.h"
#include "floe/common/printable.h"
#include "floe/common/units.h"

namespace floe::bench {
namespace {

constexpr std::uint64_t kMaxKeys = 4'000'000'000;
constexpr std::uint64_t kMaxKeyBytes = 1 << 20;
constexpr std::uint64_t kMaxValueBytes = 1 << 30;
constexpr std::uint64_t kMaxConnections = 100'000;
constexpr std::uint64_t kMaxThreads = 1'024;
constexpr std::uint64_t kMaxRate = 1'000'000'000;
constexpr std::uint64_t kMaxInFlight = 4'000'000;
constexpr std::uint64_t kMaxInFlightBytes = std::uint64_t{4} << 30;
constexpr std::chrono::days kMaxDuration{30};
constexpr std::chrono::seconds kDefaultDuration{10};

constexpr tool::OptionSpec kFlags[] = {
    {"--protocol", "NAME", "The protocol to speak: floe"},
    {"--workload", "NAME", "One of those above (get)"},
    {"--keys", "N", "How many keys to load and use (100000)"},
    {"--key-size", "SIZE", "Bytes in each key (16)"},
    {"--value-size", "SIZE", "Bytes in each value (64)"},
    {"--distribution", "NAME", "uniform, zipf or sequential (the workload's)"},
    {"--ttl", "D", "Write every key with this TTL"},
    {"--connections", "N", "In all (50)"},
    {"--pipeline", "N", "Requests in flight on each connection, at most (1)"},
    {"--threads", "N", "They share the connections (1)"},
    {"--rate", "OPS", "Start this many operations a second, not all it can"},
    {"--duration", "D", "Stop after this long (10s, unless there is --ops)"},
    {"--ops", "N", "Stop after this many operations; 0 only loads"},
    {"--no-load", "", "Use the keys that a run with the same sizes loaded"},
    {"--seed", "N", "For the choice of keys and operations (1)"},
};

template <typename Item, std::size_t Size>
Item choose(tool::Arguments& arguments, std::string_view flag,
            const std::array<Item, Size>& items) {
  std::array<std::string_view, Size> names;
  std::ranges::transform(items, names.begin(), &Item::name);
  return items[arguments.choice(flag, names).value_or(0)];
}

void read_load_flags(tool::Arguments& arguments, Settings& settings) {
  settings.protocol = choose(arguments, "--protocol", kProtocols);
  settings.workload = choose(arguments, "--workload", kWorkloads);
  const auto distribution = arguments.choice("--distribution", kDistributionNames);
  settings.distribution =
      distribution ? static_cast<Distribution>(*distribution) : settings.workload.distribution;
  settings.keys = arguments.number("--keys", 1, kMaxKeys).value_or(settings.keys);
  settings.key_bytes = arguments.size("--key-size", 1, kMaxKeyBytes).value_or(settings.key_bytes);
  settings.value_bytes =
      arguments.size("--value-size", 0, kMaxValueBytes).value_or(settings.value_bytes);
  settings.ttl = arguments.positive_duration("--ttl");
  settings.threads = arguments.number("--threads", 1, kMaxThreads).value_or(settings.threads);
  settings.connections = arguments.number("--connections", 1, kMaxConnections)
                             .value_or(std::max(settings.connections, settings.threads));
  settings.pipeline = arguments.number("--pipeline", 1, kMaxInFlight).value_or(settings.pipeline);
  settings.rate = arguments.number("--rate", 1, kMaxRate);
  settings.duration = arguments.positive_duration("--duration");
  settings.operations = arguments.number("--ops");
  if (!settings.duration && !settings.operations) {
    settings.duration = kDefaultDuration;
  }
  settings.seed = arguments.number("--seed").value_or(settings.seed);
  settings.load = !arguments.has("--no-load");
}

std::optional<Error> find_conflict(const Settings& settings) {
  const std::uint64_t in_flight = settings.connections * settings.pipeline;
  const std::uint64_t capacity = Dataset::capacity(settings.key_bytes);
  if (settings.threads > settings.connections) {
    return Error{"--threads cannot be above --connections"};
  }
  if (settings.keys > capacity) {
    return Error{
        fmt::format("--key-size {} has room for only {} keys", settings.key_bytes, capacity)};
  }
  if (in_flight > kMaxInFlight ||
      in_flight * (settings.key_bytes + settings.value_bytes) > kMaxInFlightBytes) {
    return Error{
        fmt::format("at most {} requests and {} can be in flight; lower --connections or "
                    "--pipeline",
                    kMaxInFlight, format_size(kMaxInFlightBytes))};
  }
  if (settings.duration && *settings.duration > kMaxDuration) {
    return Error{"--duration: must be at most " + format_duration(kMaxDuration)};
  }
  return std::nullopt;
}

}  // namespace

Result<tool::Arguments> parse_flags(const std::vector<tool::Word>& words) {
  Result<tool::Arguments> arguments = tool::Arguments::parse(
      words, {kFlags, tool::kConnectionFlags, tool::kGeneralFlags, tool::kProgramFlags});
  if (arguments && !arguments->operands().empty()) {
    return Error{"unexpected argument " + quote(arguments->operands().front()) + "; try --help"};
  }
  return arguments;
}

Result<Settings> read_settings(tool::Arguments& arguments) {
  Result<client::Options> connection = tool::read_connection_flags(arguments);
  if (!connection) {
    return connection.error();
  }
  Settings settings;
  settings.connection = std::move(*connection);
  read_load_flags(arguments, settings);
  if (arguments.failure()) {
    return *arguments.failure();
  }
  if (std::optional<Error> conflict = find_conflict(settings)) {
    return *conflict;
  }
  return settings;
}

std::string help() {
  std::string workloads;
  for (const Workload& workload : kWorkloads) {
    workloads += fmt::format("  {:<5}{}; {}\n", workload.name, workload.description,
                             kDistributionNames[static_cast<std::size_t>(workload.distribution)]);
  }
  return fmt::format(
      R"(Usage: floe-bench [FLAG...]

Loads keys that start with "bench:", runs a workload on them, and checks every reply.

Workloads (a to f are YCSB's):
{}
Flags:
{}
{}{}{}
Exit codes: 0 no errors; 1 a reply was wrong or a request refused; 2 wrong usage;
3 no connection, or the keys could not be loaded.
)",
      workloads, tool::describe_options(kFlags), tool::describe_options(tool::kConnectionFlags),
      tool::describe_options(tool::kGeneralFlags), tool::describe_options(tool::kProgramFlags));
}

}  // namespace floe::bench
