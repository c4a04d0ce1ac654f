#include "floe/server/protocols/http/prometheus_text.h"

#include <limits>

#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>

namespace floe {
namespace {

using prometheus::ClientMetric;
using prometheus::MetricFamily;
using prometheus::MetricType;

bool remove_suffix(std::string_view& name, std::string_view suffix) {
  const bool has_it = name.ends_with(suffix);
  name.remove_suffix(has_it ? suffix.size() : 0);
  return has_it;
}

ClientMetric sample(std::vector<ClientMetric::Label> labels, double value) {
  ClientMetric metric;
  metric.label = std::move(labels);
  metric.counter.value = value;
  metric.gauge.value = value;
  return metric;
}

// Prometheus wants times in seconds, and a counter's name to end in _total.
MetricFamily metric_family(const Statistic& metric) {
  std::string_view stem = metric.name;
  remove_suffix(stem, "_total");
  const bool is_time = remove_suffix(stem, "_ms");
  return {
      "floe_" + std::string(stem) + (is_time ? "_seconds" : "") + (metric.is_gauge ? "" : "_total"),
      std::string(metric.help),
      metric.is_gauge ? MetricType::Gauge : MetricType::Counter,
      {sample({}, static_cast<double>(metric.value) / (is_time ? 1e3 : 1))}};
}

MetricFamily info_family(const Report& report) {
  std::vector<ClientMetric::Label> labels;
  labels.reserve(report.facts.size());
  for (const Report::Fact& fact : report.facts) {
    labels.push_back({std::string(fact.name), std::string(fact.text)});
  }
  return {"floe_info", "The version and main settings.", MetricType::Gauge, {sample(labels, 1)}};
}

MetricFamily memory_family(const Report& report) {
  MetricFamily family{"floe_memory_bytes", "Used memory, by part.", MetricType::Gauge, {}};
  for (const KeyspaceStats::MemoryUse& use : report.memory) {
    family.metric.push_back(
        sample({{"part", std::string(use.part)}}, static_cast<double>(use.bytes)));
  }
  return family;
}

ClientMetric::Histogram latency_histogram(const Report::Command& command) {
  ClientMetric::Histogram histogram;
  histogram.sample_sum = static_cast<double>(command.latency_micros) / 1e6;
  for (std::size_t i = 0; i < command.calls_by_latency.size(); ++i) {
    histogram.sample_count += command.calls_by_latency[i];
    histogram.bucket.push_back(
        {histogram.sample_count, i < kLatencyBoundsMicros.size()
                                     ? static_cast<double>(kLatencyBoundsMicros[i]) / 1e6
                                     : std::numeric_limits<double>::infinity()});
  }
  return histogram;
}

void add_command_families(const Report& report, std::vector<MetricFamily>& families) {
  MetricFamily calls{"floe_commands_total", "Requests answered.", MetricType::Counter, {}};
  MetricFamily errors{
      "floe_command_errors_total", "Requests answered with an error.", MetricType::Counter, {}};
  MetricFamily latency{"floe_command_duration_seconds",
                       "From reading a request to having its reply, queueing included.",
                       MetricType::Histogram,
                       {}};
  for (const Report::Command& command : report.commands) {
    // The Redis port has over a hundred commands, of which an application uses a few.
    if (command.calls == 0 && command.protocol == "resp") {
      continue;
    }
    const std::vector<ClientMetric::Label> labels = {{"protocol", std::string(command.protocol)},
                                                     {"command", std::string(command.name)}};
    calls.metric.push_back(sample(labels, static_cast<double>(command.calls)));
    errors.metric.push_back(sample(labels, static_cast<double>(command.errors)));
    latency.metric.push_back(sample(labels, 0));
    latency.metric.back().histogram = latency_histogram(command);
  }
  families.push_back(std::move(calls));
  families.push_back(std::move(errors));
  families.push_back(std::move(latency));
}

}  // namespace

std::string prometheus_text(const Report& report) {
  std::vector<MetricFamily> families = {info_family(report), memory_family(report)};
  for (const Statistic& metric : report.metrics) {
    families.push_back(metric_family(metric));
  }
  add_command_families(report, families);
  return prometheus::TextSerializer().Serialize(families);
}

}  // namespace floe
