#include "floe/tools/bench/settings.h"

#include <algorithm>
#include <charconv>
#include <limits>

#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/common/units.h"
#include "floe/tools/shared/connection_flags.h"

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
constexpr double kMaxZipfExponent = 4;
constexpr std::size_t kMaxMemcachedKeyBytes = 250;
constexpr std::chrono::days kMaxMemcachedTtl{30};  // memcached reads a longer TTL as a date.
constexpr std::chrono::days kMaxDuration{30};
constexpr std::chrono::seconds kDefaultDuration{10};

constexpr tool::OptionSpec kFlags[] = {
    {"--protocol", "NAME", "floe, resp (Redis's) or memcached (floe)"},
    {"--workload", "NAME", "One of those above (get)"},
    {"--keys", "N", "How many keys to load and use (100000)"},
    {"--key-size", "SIZE", "Bytes in each key (16, or the cluster's)"},
    {"--key-style", "NAME", "numbered, paths or random (numbered)"},
    {"--value-size", "SIZE", "Bytes in each value (64, or the cluster's)"},
    {"--distribution", "NAME", "uniform, zipf, hot, sequential, descending or shuffled"},
    {"--zipf-exponent", "X", "From 0 to 4 (0.99, or the cluster's)"},
    {"--cache-aside", "", "Write each key that a read misses, and report the hit ratio"},
    {"--ttl", "D", "Write every key with this TTL"},
    {"--connections", "N", "In all (50)"},
    {"--pipeline", "N", "Requests in flight on each connection, at most (1)"},
    {"--threads", "N", "They share the connections (1)"},
    {"--rate", "OPS", "Start this many operations a second, not all it can"},
    {"--duration", "D", "Stop after this long (10s, unless there is --ops)"},
    {"--ops", "N", "Stop after this many operations; 0 only loads"},
    {"--no-load", "", "Use the keys that a run with the same sizes loaded"},
    {"--load-order", "NAME", "ascending, descending or shuffled (ascending)"},
    {"--server-pid", "PID", "Report the CPU time of this local process too"},
    {"--seed", "N", "For the choice of keys and operations (1)"},
};

template <typename Item, std::size_t Size>
Item choose(tool::Arguments& arguments, std::string_view flag,
            const std::array<Item, Size>& items) {
  std::array<std::string_view, Size> names;
  std::ranges::transform(items, names.begin(), &Item::name);
  return items[arguments.choice(flag, names).value_or(0)];
}

void read_data_flags(tool::Arguments& arguments, Settings& settings) {
  const Workload& workload = settings.workload;
  const auto distribution = arguments.choice("--distribution", kDistributionNames);
  settings.distribution =
      distribution ? static_cast<Distribution>(*distribution) : workload.distribution;
  settings.keys = arguments.number("--keys", 1, kMaxKeys).value_or(settings.keys);
  settings.key_bytes = arguments.size("--key-size", 1, kMaxKeyBytes).value_or(workload.key_bytes);
  settings.key_style =
      static_cast<KeyStyle>(arguments.choice("--key-style", kKeyStyleNames).value_or(0));
  settings.value_bytes =
      arguments.size("--value-size", 0, kMaxValueBytes).value_or(workload.value_bytes);
  settings.ttl = arguments.has("--ttl") ? arguments.positive_duration("--ttl") : workload.ttl;
  settings.load_order =
      static_cast<Distribution>(arguments.choice("--load-order", kLoadOrderNames).value_or(0));
  settings.counters = workload.has(Action::kIncrement);
  settings.cache_aside = arguments.has("--cache-aside");
}

void read_load_flags(tool::Arguments& arguments, Settings& settings) {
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

Result<double> read_zipf_exponent(const tool::Arguments& arguments, double usual) {
  const std::optional<std::string> text = arguments.text("--zipf-exponent");
  if (!text) {
    return usual;
  }
  double exponent = 0;
  const char* const end = text->data() + text->size();
  const auto [stop, failure] = std::from_chars(text->data(), end, exponent);
  if (failure == std::errc() && stop == end && exponent >= 0 && exponent <= kMaxZipfExponent) {
    return exponent;
  }
  return Error{fmt::format("--zipf-exponent: {} is not a number from 0 to {}", quote(*text),
                           kMaxZipfExponent)};
}

std::optional<Error> find_protocol_conflict(const Settings& settings) {
  const ProtocolSpec& protocol = settings.protocol;
  if (settings.workload.has(Action::kScan) && !protocol.has_scans) {
    return Error{fmt::format("--protocol {} has no range scans", protocol.name)};
  }
  if (settings.connection.password && !protocol.has_passwords) {
    return Error{fmt::format("--protocol {} takes no password", protocol.name)};
  }
  if (settings.connection.database != 0 && !protocol.has_databases) {
    return Error{fmt::format("--protocol {} has no databases", protocol.name)};
  }
  if (protocol.implementation == memcached_protocol &&
      (settings.key_bytes > kMaxMemcachedKeyBytes || settings.ttl > kMaxMemcachedTtl)) {
    return Error{fmt::format("memcached takes keys of at most {} bytes, and TTLs of at most {}",
                             kMaxMemcachedKeyBytes, format_duration(kMaxMemcachedTtl))};
  }
  return std::nullopt;
}

std::optional<Error> find_data_conflict(const Settings& settings) {
  if (settings.workload.has(Action::kScan) && settings.key_style != KeyStyle::kNumbered) {
    return Error{"scans need --key-style numbered"};
  }
  if (settings.key_style == KeyStyle::kPaths && settings.key_bytes < Dataset::kMinPathBytes) {
    return Error{
        fmt::format("--key-style paths needs a --key-size of at least {}", Dataset::kMinPathBytes)};
  }
  if (settings.counters && settings.value_bytes != Dataset::kCounterBytes) {
    return Error{"--value-size does not apply to a workload with increments"};
  }
  return std::nullopt;
}

std::optional<Error> find_limit_conflict(const Settings& settings) {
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

tool::HelpSection workload_list() {
  tool::HelpSection section{.kind = tool::HelpSection::Kind::kDefinitions,
                            .text =
                                "Workloads (a to f are YCSB's; the clusters are Twitter's, with "
                                "their own sizes and TTLs):",
                            .name_width = 11};
  for (const Workload& workload : kWorkloads) {
    const std::string_view distribution =
        kDistributionNames[static_cast<std::size_t>(workload.distribution)];
    section.rows.push_back({std::string(workload.name), "",
                            fmt::format("{}; {}", workload.description, distribution)});
  }
  return section;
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
  settings.protocol = choose(arguments, "--protocol", kProtocols);
  if (!arguments.has("--port")) {
    settings.connection.port = settings.protocol.default_port;
  }
  settings.workload = choose(arguments, "--workload", kWorkloads);
  read_data_flags(arguments, settings);
  read_load_flags(arguments, settings);
  if (const auto pid = arguments.number("--server-pid", 1, std::numeric_limits<pid_t>::max())) {
    settings.server_clock = CpuClock::of_process(static_cast<pid_t>(*pid));
    if (!settings.server_clock) {
      return Error{fmt::format("--server-pid: there is no process {}", *pid)};
    }
  }
  if (arguments.failure()) {
    return *arguments.failure();
  }
  const Result<double> exponent = read_zipf_exponent(arguments, settings.workload.zipf_exponent);
  if (!exponent) {
    return exponent.error();
  }
  settings.zipf_exponent = *exponent;
  for (const auto find : {find_protocol_conflict, find_data_conflict, find_limit_conflict}) {
    if (std::optional<Error> conflict = find(settings)) {
      return *conflict;
    }
  }
  return settings;
}

tool::HelpPage program_help() {
  return {
      "floe-bench [FLAG...]",
      {tool::paragraph("Loads keys that start with \"bench:\", runs a workload on them, and checks "
                       "every reply."),
       workload_list(), tool::option_section("Flags:", {kFlags}),
       tool::option_section("", {tool::kConnectionFlags, tool::kGeneralFlags, tool::kProgramFlags}),
       tool::paragraph(
           "Exit codes: 0 no errors; 1 a reply was wrong or a request refused; 2 wrong usage;\n"
           "3 no connection, or the keys could not be loaded.")}};
}

}  // namespace floe::bench
