#include "floe/server/app/config/options.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>
#include <initializer_list>
#include <utility>

#include <fmt/core.h>

#include "floe/common/printable.h"
#include "floe/common/units.h"

namespace floe {
namespace {

constexpr std::uint64_t kMaxThreads = 256;
constexpr std::uint64_t kLargestSize = std::uint64_t{1} << 60U;
constexpr std::chrono::hours kLongestTimeout{24 * 365};

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& letter : lower) {
    letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  }
  return lower;
}

template <typename Value>
Result<Value> choose(std::string_view text, std::string_view expected,
                     std::initializer_list<std::pair<std::string_view, Value>> choices) {
  for (const std::string word = lower_case(text); const auto& [name, value] : choices) {
    if (name == word) {
      return value;
    }
  }
  return Error{fmt::format("{} is not {}", quote(text), expected)};
}

Result<bool> read_switch(std::string_view text) {
  const std::string word = lower_case(text);
  if (word == "yes" || word == "on" || word == "1") {
    return true;
  }
  if (word == "no" || word == "off" || word == "0") {
    return false;
  }
  return choose<bool>(text, "true or false", {{"true", true}, {"false", false}});
}

Result<IndexKind> read_index(std::string_view text) {
  return choose<IndexKind>(text, "btree or skiplist",
                           {{"btree", IndexKind::kBTree}, {"skiplist", IndexKind::kSkipList}});
}

Result<EvictionPolicy> read_eviction(std::string_view text) {
  return choose<EvictionPolicy>(text, "none or lru",
                                {{"none", EvictionPolicy::kNone}, {"lru", EvictionPolicy::kLru}});
}

Result<disk::FsyncPolicy> read_fsync(std::string_view text) {
  using enum disk::FsyncPolicy;
  return choose<disk::FsyncPolicy>(
      text, "always, everysec or never",
      {{"always", kAlways}, {"everysec", kEverySecond}, {"never", kNever}});
}

Result<LogLevel> read_log_level(std::string_view text) {
  return choose<LogLevel>(text, "debug, info, warning or error",
                          {{"debug", LogLevel::kDebug},
                           {"info", LogLevel::kInfo},
                           {"warning", LogLevel::kWarning},
                           {"warn", LogLevel::kWarning},
                           {"error", LogLevel::kError}});
}

Result<LogFormat> read_log_format(std::string_view text) {
  return choose<LogFormat>(text, "text or json",
                           {{"text", LogFormat::kText}, {"json", LogFormat::kJson}});
}

Result<std::string> read_text(std::string_view text) {
  if (text.find('\0') != std::string_view::npos) {
    return Error{quote(text) + " holds a zero byte"};
  }
  return std::string(text);
}

template <std::uint64_t kLeast, std::uint64_t kMost, typename Number = std::uint64_t>
Result<Number> read_number(std::string_view text) {
  std::uint64_t number = 0;
  const auto [end, failure] = std::from_chars(text.begin(), text.end(), number);
  if (failure != std::errc() || end != text.end() || number < kLeast || number > kMost) {
    return Error{fmt::format("{} is not a whole number from {} to {}", quote(text), kLeast, kMost)};
  }
  return static_cast<Number>(number);
}

constexpr auto read_port = read_number<0, 65535, std::uint16_t>;

Result<std::optional<std::uint16_t>> read_port_or_off(std::string_view text) {
  if (lower_case(text) == "off") {
    return std::optional<std::uint16_t>();
  }
  const Result<std::uint16_t> port = read_port(text);
  if (!port) {
    return port.error();
  }
  return std::optional(*port);
}

Result<resp::EventClasses> read_event_classes(std::string_view text) {
  if (const auto classes = resp::EventClasses::parse(text)) {
    return *classes;
  }
  return Error{quote(text) + " is not made of the letters K, E, A, g, $, x, e and n"};
}

Result<std::optional<Endpoint>> read_endpoint_or_off(std::string_view text) {
  if (text.empty() || lower_case(text) == "off") {
    return std::optional<Endpoint>();
  }
  const Result<Endpoint> endpoint = Endpoint::parse(text);
  if (!endpoint) {
    return endpoint.error();
  }
  return std::optional(*endpoint);
}

// The lower bound catches a forgotten unit.
template <std::uint64_t kLeast, std::uint64_t kMost>
Result<std::uint64_t> read_size(std::string_view text) {
  Result<std::uint64_t> size = parse_size(text);
  if (size && *size < kLeast) {
    return Error{fmt::format("{} is {}, and the least allowed is {}", quote(text),
                             format_size(*size), format_size(kLeast))};
  }
  if (size && *size > kMost) {
    return Error{fmt::format("{} is above the most allowed, {}", quote(text), format_size(kMost))};
  }
  return size;
}

Result<std::uint64_t> read_memory_cap(std::string_view text) {
  Result<std::uint64_t> size = parse_size(text);
  return size && *size == 0 ? size : read_size<kMebibyte, kLargestSize>(text);
}

template <bool kMayBeZero>
Result<std::chrono::milliseconds> read_timeout(std::string_view text) {
  Result<std::chrono::milliseconds> time = parse_duration(text);
  if (time && (*time > kLongestTimeout || (!kMayBeZero && time->count() == 0))) {
    return Error{fmt::format("{} is not from {} to 365d", quote(text), kMayBeZero ? "0" : "1ms")};
  }
  return time;
}

// Replicas must have time to answer three heartbeats within the lag.
Result<std::chrono::milliseconds> read_lag(std::string_view text) {
  Result<std::chrono::milliseconds> time = read_timeout<false>(text);
  if (time && *time < std::chrono::milliseconds(100)) {
    return Error{quote(text) + " is below the least allowed, 100ms"};
  }
  return time;
}

template <auto kMember, auto kRead>
Result<Done> set(Config& config, std::string_view text) {
  auto value = kRead(text);
  if (!value) {
    return value.error();
  }
  config.*kMember = *std::move(value);
  return Done{};
}

constexpr std::array kOptions = std::to_array<Option>({
    {"Serving", "bind", "ADDRESS", "127.0.0.1", "The address to listen on; 0.0.0.0 or :: for all",
     set<&Config::bind, read_text>},
    {"Serving", "port", "N", "7400", "The port of the native protocol; 0 picks a free one",
     set<&Config::port, read_port>},
    {"Serving", "resp-port", "N", "off", "Serve the Redis protocol on this port too",
     set<&Config::resp_port, read_port_or_off>},
    {"Serving", "notify-keyspace-events", "LETTERS", "",
     "The keyspace notifications of the Redis port, in Redis's letters",
     set<&Config::notify_keyspace_events, read_event_classes>},
    {"Serving", "databases", "N", "16", "How many numbered databases clients may select",
     set<&Config::databases, read_number<1, kMaxDatabases>>},
    {"Serving", "index", "btree|skiplist", "btree", "The structure that orders the keys",
     set<&Config::index, read_index>},
    {"Serving", "io-threads", "N", "half the usable CPUs", "Threads that read and write sockets",
     set<&Config::io_threads, read_number<1, kMaxThreads>>},
    {"Serving", "workers", "N", "half the usable CPUs",
     "Threads that run commands; with 0 the I/O threads do",
     set<&Config::workers, read_number<0, kMaxThreads>>},

    {"Limits", "max-memory", "SIZE", "half the usable memory",
     "The cap on keys, values and their structures; 0 for none",
     set<&Config::max_memory, read_memory_cap>},
    {"Limits", "eviction", "none|lru", "none",
     "At the cap, refuse writes or drop the least recently used keys",
     set<&Config::eviction, read_eviction>},
    {"Limits", "defragmentation-percent", "N", "20",
     "The share of a core for defragmenting memory in the background; 0 for none",
     set<&Config::defragmentation_percent, read_number<0, 100>>},
    {"Limits", "max-value-size", "SIZE", "64MiB, or 1/16 of the usable memory if less",
     "The longest value",
     set<&Config::max_value_size, read_size<kKibibyte, kMaxValueBytesCeiling>>},
    {"Limits", "max-client-buffers", "SIZE", "512MiB, or 1/8 of the usable memory if less",
     "The budget for all connections' buffers",
     set<&Config::max_client_buffers, read_size<kMebibyte, kLargestSize>>},
    {"Limits", "max-connections", "N", "10000", "The most clients at once",
     set<&Config::max_connections, read_number<1, 10'000'000>>},
    {"Limits", "idle-timeout", "DURATION", "0",
     "Close a connection that is silent for this long; 0 for never",
     set<&Config::idle_timeout, read_timeout<true>>},
    {"Limits", "script-timeout", "DURATION", "5s", "A Lua script that runs longer is undone",
     set<&Config::script_timeout, read_timeout<false>>},
    {"Limits", "script-max-memory", "SIZE", "1/8 of max-memory, from 8MiB to 256MiB",
     "A Lua script that needs more for its values, writes and reply is undone",
     set<&Config::script_max_memory, read_size<kMebibyte, 1024 * kMebibyte>>},

    {"Persistence", "data-dir", "DIR", "memory only", "Keep the data in this directory",
     set<&Config::data_dir, read_text>},
    {"Persistence", "fsync", "always|everysec|never", "everysec", "When the log is synced to disk",
     set<&Config::fsync, read_fsync>},

    {"Replication", "replica-of", "HOST:PORT", "off",
     "Follow the primary at this address, which is its Redis port if it has one",
     set<&Config::replica_of, read_endpoint_or_off>},
    {"Replication", "replication-backlog", "SIZE",
     "the least of 64MiB, 1/64 of the usable memory and 1/16 of max-memory",
     "How many recent changes are kept for replicas",
     set<&Config::replication_backlog, read_size<64 * kKibibyte, kLargestSize>>},
    {"Replication", "replica-priority", "N", "100",
     "Sentinel promotes the replica with the lowest, and never one with 0",
     set<&Config::replica_priority, read_number<0, 1'000'000>>},
    {"Replication", "replica-announce", "HOST:PORT", "off",
     "Where Sentinel reaches this replica, if that is behind a NAT",
     set<&Config::replica_announce, read_endpoint_or_off>},
    {"Replication", "min-replicas", "N", "0",
     "Refuse writes unless this many replicas are within min-replicas-max-lag",
     set<&Config::min_replicas, read_number<0, 32>>},
    {"Replication", "min-replicas-max-lag", "DURATION", "10s",
     "How far behind, or how long silent, a replica may be and still count",
     set<&Config::min_replicas_max_lag, read_lag>},
    {"Replication", "shutdown-timeout", "DURATION", "5s",
     "How long a server that stops waits for its replicas to catch up",
     set<&Config::shutdown_timeout, read_timeout<true>>},
    {"Replication", "primary-password-file", "FILE", "that of password-file",
     "The password to give the primary", set<&Config::primary_password_file, read_text>},
    {"Replication", "primary-tls-ca", "FILE", "that of tls-ca, else the system's",
     "Reach the primary over TLS, and trust these authorities",
     set<&Config::primary_tls_ca, read_text>},
    {"Replication", "primary-tls-cert", "FILE", "that of tls-cert",
     "The PEM certificate chain to show the primary", set<&Config::primary_tls_cert, read_text>},
    {"Replication", "primary-tls-key", "FILE", "that of tls-key", "That certificate's PEM key",
     set<&Config::primary_tls_key, read_text>},
    {"Replication", "primary-tls-server-name", "NAME,...", "the primary's host",
     "The primary's certificate must have one of these names",
     set<&Config::primary_tls_server_name, read_text>},

    {"Security", "password-file", "FILE", "", "Require the password that this file holds",
     set<&Config::password_file, read_text>},
    {"Security", "auth-timeout", "DURATION", "10s",
     "The time a new connection has for TLS and the password",
     set<&Config::auth_timeout, read_timeout<false>>},
    {"Security", "tls-cert", "FILE", "", "Require TLS, with this PEM certificate chain",
     set<&Config::tls_cert, read_text>},
    {"Security", "tls-key", "FILE", "", "The certificate's PEM key",
     set<&Config::tls_key, read_text>},
    {"Security", "tls-ca", "FILE", "", "Require client certificates signed by one of these",
     set<&Config::tls_ca, read_text>},
    {"Security", "allow-unauthenticated", "", "",
     "Listen beyond loopback with no password or client certificates",
     set<&Config::allow_unauthenticated, read_switch>},

    {"Metrics", "metrics-port", "N", "off", "Serve /metrics, /healthz and /readyz on this port",
     set<&Config::metrics_port, read_port_or_off>},
    {"Metrics", "metrics-bind", "ADDRESS", "that of bind", "The address of the metrics port",
     set<&Config::metrics_bind, read_text>},

    {"Process", "daemonize", "", "", "Go to the background once listening",
     set<&Config::daemonize, read_switch>},
    {"Process", "pid-file", "FILE", "", "Write the process id here",
     set<&Config::pid_file, read_text>},
    {"Process", "log-file", "FILE", "standard error", "Append the log here; SIGHUP reopens it",
     set<&Config::log_file, read_text>},
    {"Process", "log-level", "LEVEL", "info", "debug, info, warning or error",
     set<&Config::log_level, read_log_level>},
    {"Process", "log-format", "text|json", "text", "Lines of text, or one JSON object a line",
     set<&Config::log_format, read_log_format>},
});

std::string letters_of(std::string_view name) {
  std::string letters = lower_case(name);
  std::erase_if(letters, [](char letter) { return letter == '-' || letter == '_'; });
  return letters;
}

}  // namespace

std::string Option::variable() const {
  std::string text = "FLOE_";
  for (const char letter : name) {
    text += letter == '-' ? '_' : static_cast<char>(std::toupper(letter));
  }
  return text;
}

std::span<const Option> options() {
  return kOptions;
}

const Option* find_option(std::string_view name) {
  std::string dashed(name);
  std::ranges::replace(dashed, '_', '-');
  const auto* const option = std::ranges::find(kOptions, dashed, &Option::name);
  return option == kOptions.end() ? nullptr : option;
}

std::string suggest_option(std::string_view name) {
  constexpr std::size_t kShortestMatch = 4;
  const std::string given = letters_of(name);
  for (const Option& option : kOptions) {
    const std::string known = letters_of(option.name);
    if (given.size() >= kShortestMatch && (known.starts_with(given) || given.starts_with(known))) {
      return fmt::format("; did you mean {}?", option.name);
    }
  }
  return {};
}

}  // namespace floe
