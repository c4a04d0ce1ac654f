#include "floe/server/services/telemetry/telemetry.h"

#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>
#include <ctime>

#include "floe/server/services/durability/data_directory.h"
#include "floe/server/services/replication/replication.h"

namespace floe {
namespace {

struct EventName {
  Event event;
  std::string_view name;
  std::string_view help;
};

constexpr std::array kEventNames = std::to_array<EventName>({
    {Event::kConnectionAccepted, "accepted_connections", "Connections accepted, on any port."},
    {Event::kConnectionRefused, "refused_connections", "Connections turned away at the limit."},
    {Event::kConnectionTimedOut, "timed_out_connections",
     "Connections closed for being idle or not authenticating."},
    {Event::kConnectionShed, "shed_connections",
     "Stalled connections closed because others waited for buffers."},
    {Event::kAcceptFailed, "accept_failures",
     "Times the system could not give a new client a descriptor."},
    {Event::kTlsFailed, "tls_failures", "Connections ended by a TLS error."},
    {Event::kWrongPassword, "wrong_passwords", "Wrong passwords received."},
    {Event::kBufferWait, "client_buffer_waits",
     "Times a connection asked in vain for a buffer. One that waits asks each millisecond."},
    {Event::kRequestDeferred, "deferred_requests",
     "Times a request was put off: for a disk, a replica, a pause or garbage at the cap."},
    {Event::kByteReceived, "received_bytes", "Bytes read from clients."},
    {Event::kByteSent, "sent_bytes", "Bytes written to clients."},
    {Event::kJobAnswered, "batches", "Batches of requests that workers have answered."},
});

std::uint64_t cpu_time_ms() {
  timespec time{};
  ::clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
  return static_cast<std::uint64_t>(time.tv_sec * 1000 + time.tv_nsec / 1'000'000);
}

std::uint64_t sum(const std::vector<Report::Command>& commands,
                  std::uint64_t Report::Command::* metric) {
  std::uint64_t total = 0;
  for (const Report::Command& command : commands) {
    total += command.*metric;
  }
  return total;
}

}  // namespace

std::uint64_t Report::total_calls() const {
  return sum(commands, &Command::calls);
}
std::uint64_t Report::total_errors() const {
  return sum(commands, &Command::errors);
}

Telemetry::Telemetry(const ServerOptions& options, const Keyspace& keyspace, DataDirectory* data,
                     const BufferBudget& buffers, const ConnectionLimit& connections)
    : options_(options),
      keyspace_(keyspace),
      data_(data),
      buffers_(buffers),
      connections_(connections),
      memory_status_(::open("/proc/self/statm", O_RDONLY | O_CLOEXEC)) {}

std::size_t Telemetry::add_commands(std::string_view protocol,
                                    std::span<const std::string_view> names) {
  check(threads_.empty(), "commands are added before threads");
  const std::size_t first = commands_.size();
  for (const std::string_view name : names) {
    commands_.push_back({.protocol = protocol, .name = name});
  }
  return first;
}

Report Telemetry::report() const {
  KeyspaceStats stats = keyspace_.stats();
  Report report{
      .facts = {{"version", FLOE_VERSION},
                {"index", stats.index},
                {"eviction", options_.keyspace.eviction == EvictionPolicy::kLru ? "lru" : "none"}},
      .metrics = std::move(stats.figures),
      .memory = std::move(stats.memory),
      .commands = commands_};

  std::vector<Statistic>& metrics = report.metrics;
  metrics.push_back({"used_memory_bytes", "Memory that counts against max-memory.", true,
                     stats.used_memory_bytes});
  metrics.push_back({"expiry_delay_ms", "How long the oldest due key has waited to be removed.",
                     true, stats.expiry_lag_ms});
  add_gauges(metrics);
  const std::optional<replication::Status> status =
      replication_ != nullptr ? std::optional(replication_->status()) : std::nullopt;
  add_disk_metrics(data_, status && status->is_role_file_stalled, metrics);
  if (status) {
    replication::add_metrics(*status, metrics);
  }
  metrics.push_back({"cpu_time_ms", "CPU time that the process has used.", false, cpu_time_ms()});
  for (const EventName& counted : kEventNames) {
    metrics.push_back({counted.name, counted.help, false, total(counted.event)});
  }
  add_up_commands(report.commands);
  return report;
}

bool Telemetry::is_disk_out_of_order() const {
  return data_ != nullptr && data_->is_out_of_order();
}

void Telemetry::add_gauges(std::vector<Statistic>& metrics) const {
  const auto add = [&](std::string_view name, std::string_view help, std::uint64_t value) {
    metrics.push_back({name, help, true, value});
  };
  const auto uptime = std::chrono::duration_cast<std::chrono::milliseconds>(
      std::chrono::steady_clock::now() - started_at_);

  add("max_memory_bytes", "The memory cap, or 0 for none.", options_.keyspace.max_memory_bytes);
  add("resident_memory_bytes", "The process's resident memory.", resident_bytes());
  add("client_buffer_bytes", "Memory in clients' buffers.", buffers_.used_bytes());
  add("max_client_buffer_bytes", "The budget for clients' buffers.", buffers_.limit_bytes());
  add("max_value_bytes", "The longest value accepted.", options_.keyspace.max_value_bytes);
  add("connections", "Open client connections.", connections_.open());
  add("max_connections", "The connection limit.", connections_.limit());
  add("work_queue_depth", "Batches that wait for a worker.",
      queue_depth(Event::kJobQueued, Event::kJobTaken));
  add("reply_queue_depth", "Answered batches that wait for their I/O thread.",
      queue_depth(Event::kJobAnswered, Event::kJobCollected));
  add("io_threads", "I/O threads.", options_.io_threads);
  add("workers", "Worker threads.", options_.workers);
  add("uptime_ms", "Time since the server started.", static_cast<std::uint64_t>(uptime.count()));
}

void Telemetry::add_up_commands(std::vector<Report::Command>& commands) const {
  for (const ThreadCounters& thread : threads_) {
    for (std::size_t i = 0; i < commands.size(); ++i) {
      const CommandCounters& counted = thread.command(i);
      Report::Command& command = commands[i];
      for (std::size_t bucket = 0; bucket < command.calls_by_latency.size(); ++bucket) {
        const std::uint64_t calls = counted.calls_by_latency[bucket].value();
        command.calls_by_latency[bucket] += calls;
        command.calls += calls;
      }
      command.latency_micros += counted.latency_micros.value();
      command.errors += counted.errors.value();
    }
  }
}

std::uint64_t Telemetry::total(Event event) const {
  std::uint64_t count = 0;
  for (const ThreadCounters& thread : threads_) {
    count += thread.value(event);
  }
  return count;
}

// The two sums are read at different moments, so their difference can be negative.
std::uint64_t Telemetry::queue_depth(Event pushed, Event popped) const {
  const std::uint64_t in = total(pushed);
  const std::uint64_t out = total(popped);
  return in > out ? in - out : 0;
}

// The resident size is the second number in /proc/self/statm, in pages.
std::uint64_t Telemetry::resident_bytes() const {
  std::array<char, 128> text{};
  if (::pread(memory_status_.get(), text.data(), text.size() - 1, 0) <= 0) {
    return 0;
  }
  const std::size_t space = std::string_view(text.data()).find(' ');
  return std::strtoull(text.data() + space + 1, nullptr, 10) *
         static_cast<std::uint64_t>(::sysconf(_SC_PAGESIZE));
}

}  // namespace floe
