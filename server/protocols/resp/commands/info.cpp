// The INFO command. It reports only those of Redis's fields that have a true value in Floe.
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "floe/server/protocols/resp/commands/handlers.h"
#include "floe/server/protocols/resp/port_state.h"
#include "floe/server/services/durability/data_directory.h"
#include "floe/server/services/telemetry/telemetry.h"

namespace floe::resp {
namespace {

// What a section reads from, and writes to.
struct Page {
  template <typename Value>
  void add(std::string_view name, const Value& value) {
    text += fmt::format("{}:{}\r\n", name, value);
  }

  std::uint64_t metric(std::string_view name) const {
    const auto found = std::ranges::find(report.metrics, name, &Statistic::name);
    check(found != report.metrics.end(), "INFO asks for metrics that exist");
    return found->value;
  }

  void add_size(std::string_view name, std::uint64_t bytes) {
    constexpr std::string_view kUnits = "BKMGT";
    auto amount = static_cast<double>(bytes);
    std::size_t unit = 0;
    for (; amount >= 1024 && unit + 1 < kUnits.size(); ++unit) {
      amount /= 1024;
    }
    add(name, bytes);
    text += fmt::format("{}_human:{:.{}f}{}\r\n", name, amount, unit == 0 ? 0 : 2, kUnits[unit]);
  }

  const PortState& port;
  const Report report;
  std::string text = {};
};

void write_server(Page& page) {
  constexpr std::uint64_t kDaySeconds = std::uint64_t{24} * 60 * 60;
  const std::optional<Address>& address = page.port.options.resp_address;
  const std::uint64_t uptime_seconds = page.metric("uptime_ms") / 1000;
  page.add("redis_version", kRedisVersion);
  page.add("server_name", "floe");
  page.add("floe_version", FLOE_VERSION);
  page.add("floe_port", page.port.options.address.port());
  page.add("redis_mode", "standalone");
  page.add("arch_bits", 8 * sizeof(void*));
  page.add("process_id", ::getpid());
  page.add("run_id", page.port.run_id);
  page.add("tcp_port", address ? address->port() : 0);
  page.add("uptime_in_seconds", uptime_seconds);
  page.add("uptime_in_days", uptime_seconds / kDaySeconds);
  page.add("long_scripts", page.port.long_scripts.load());
}

void write_clients(Page& page) {
  page.add("connected_clients", page.metric("connections"));
  page.add("maxclients", page.metric("max_connections"));
  std::size_t blocked = 0;
  page.port.peers.for_each([&](const Peer& peer) { blocked += peer.is_blocked.load() ? 1U : 0U; });
  page.add("blocked_clients", blocked);
  page.add("tracking_clients", page.port.tracker->counts().clients);
}

void write_memory(Page& page) {
  page.add_size("used_memory", page.metric("used_memory_bytes"));
  page.add_size("used_memory_rss", page.metric("resident_memory_bytes"));
  page.add_size("maxmemory", page.metric("max_memory_bytes"));
  page.add("maxmemory_policy", eviction_name(page.port.keyspace.options().eviction));
  page.add_size("used_memory_scripts", page.port.scripts.bytes());
  page.add("number_of_cached_scripts", page.port.scripts.count());
  page.add("active_defrag_running", page.metric("defragmentation_running"));
  page.add("mem_clients_normal", page.metric("client_buffer_bytes"));
}

void write_persistence(Page& page) {
  page.add("loading", page.port.keyspace.mode() == Mode::kLoading ? 1 : 0);
  DataDirectory* const data = page.port.data;
  page.add("rdb_bgsave_in_progress", page.metric("checkpoint_running"));
  page.add("aof_enabled", data != nullptr ? 1 : 0);
  if (data != nullptr) {
    page.add("rdb_last_save_time", data->persistence().stats().last_checkpoint_ms / 1000);
    page.add("rdb_last_bgsave_status", page.metric("checkpoint_failed") != 0 ? "err" : "ok");
    page.add("aof_last_write_status", page.metric("disk_failed") != 0 ? "err" : "ok");
    page.add("aof_current_size", page.metric("log_bytes"));
  }
  page.add("aof_rewrite_in_progress", 0);
}

void write_stats(Page& page) {
  const Channels& channels = *page.port.channels;
  const Channels& shard_channels = *page.port.shard_channels;
  const Tracker::Counts tracking = page.port.tracker->counts();
  page.add("total_connections_received", page.metric("accepted_connections"));
  page.add("total_commands_processed", page.report.total_calls());
  page.add("total_net_input_bytes", page.metric("received_bytes"));
  page.add("total_net_output_bytes", page.metric("sent_bytes"));
  page.add("rejected_connections", page.metric("refused_connections"));
  page.add("sync_full", page.metric("full_syncs"));
  page.add("sync_partial_ok", page.metric("resumed_syncs"));
  page.add("expired_keys", page.metric("expired_keys"));
  page.add("evicted_keys", page.metric("evicted_keys"));
  page.add("active_defrag_hits", page.metric("defragmentation_moves"));
  page.add("keyspace_hits", page.metric("hits"));
  page.add("keyspace_misses", page.metric("misses"));
  page.add("pubsub_channels", channels.channel_count());
  page.add("pubsub_patterns", channels.pattern_count());
  page.add("pubsubshard_channels", shard_channels.channel_count());
  page.add("tracking_total_keys", tracking.keys);
  page.add("tracking_total_items", tracking.interests);
  page.add("tracking_total_prefixes", tracking.prefixes);
  page.add("total_error_replies", page.report.total_errors());
  page.add("client_output_buffer_limit_disconnections", channels.dropped_subscribers() +
                                                            shard_channels.dropped_subscribers() +
                                                            tracking.dropped_clients);
}

void write_replication(Page& page) {
  page.text += describe_replication(page.port);
}

void write_cpu(Page& page) {
  rusage usage{};
  ::getrusage(RUSAGE_SELF, &usage);
  const auto seconds = [](timeval time) {
    return fmt::format("{}.{:06}", time.tv_sec, time.tv_usec);
  };
  page.add("used_cpu_sys", seconds(usage.ru_stime));
  page.add("used_cpu_user", seconds(usage.ru_utime));
}

void write_command_stats(Page& page) {
  for (const Report::Command& command : page.report.commands) {
    if (command.protocol == "resp" && command.calls > 0) {
      const double mean =
          static_cast<double>(command.latency_micros) / static_cast<double>(command.calls);
      page.add(fmt::format("cmdstat_{}", command.name),
               fmt::format("calls={},usec={},usec_per_call={:.2f},rejected_calls=0,failed_calls={}",
                           command.calls, command.latency_micros, mean, command.errors));
    }
  }
}

void write_cluster(Page& page) {
  page.add("cluster_enabled", 0);
}

// Parsers expect avg_ttl. As in Redis, 0 means that there is no estimate.
void write_keyspace(Page& page) {
  for (const KeyspaceStats::Database& database : page.port.keyspace.count_keys()) {
    page.add(fmt::format("db{}", database.id),
             fmt::format("keys={},expires={},avg_ttl=0", database.keys, database.expiring_keys));
  }
}

void write_floe(Page& page) {
  for (const Report::Fact& fact : page.report.facts) {
    if (fact.name != "version") {
      page.add(fmt::format("floe_{}", fact.name), fact.text);
    }
  }
  for (const Statistic& metric : page.report.metrics) {
    page.add(fmt::format("floe_{}", metric.name), metric.value);
  }
}

struct Section {
  std::string_view title;
  void (*write)(Page&);
  bool is_default = true;
};

constexpr std::array kSections = std::to_array<Section>({
    {"Server", write_server},
    {"Clients", write_clients},
    {"Memory", write_memory},
    {"Persistence", write_persistence},
    {"Stats", write_stats},
    {"Replication", write_replication},
    {"CPU", write_cpu},
    {"Commandstats", write_command_stats, false},
    {"Floe", write_floe, false},
    {"Cluster", write_cluster},
    {"Keyspace", write_keyspace},
});

bool is_wanted(const Section& section, Arguments names) {
  const std::string title = to_lower(section.title);
  const auto selects = [&](std::string_view name) {
    return is_keyword(name, title) || is_keyword(name, "all") || is_keyword(name, "everything") ||
           (section.is_default && is_keyword(name, "default"));
  };
  return names.empty() ? section.is_default : std::ranges::any_of(names, selects);
}

}  // namespace

void run_info(ServerCall& call) {
  Page page{call.port, call.port.telemetry.report()};
  for (const Section& section : kSections) {
    if (is_wanted(section, call.arguments.subspan(1))) {
      page.text += fmt::format("{}# {}\r\n", page.text.empty() ? "" : "\r\n", section.title);
      section.write(page);
    }
  }
  call.reply.text(page.text);
}

}  // namespace floe::resp
