#include "floe/tools/bench/report.h"

#include <cmath>

#include <fmt/core.h>

#include "floe/common/units.h"
#include "floe/tools/shared/json.h"
#include "floe/tools/shared/progress.h"

namespace floe::bench {
namespace {

using tool::counted;
using tool::JsonObject;
using Duration = Histogram::Duration;

struct Quantile {
  std::string_view label;
  std::string_view json_name;
  double share;
};

constexpr Quantile kQuantiles[] = {{"p50", "p50", 0.5},
                                   {"p90", "p90", 0.9},
                                   {"p99", "p99", 0.99},
                                   {"p99.9", "p999", 0.999},
                                   {"max", "max", 1}};

struct Band {
  Duration up_to;
  std::uint64_t count;
};

double microseconds_in(Duration duration) {
  return std::chrono::duration<double, std::micro>(duration).count();
}

double ratio(double part, double whole) {
  return whole > 0 ? part / whole : 0;
}

double per_second(const Stats& stats) {
  return ratio(static_cast<double>(stats.latency.count()), seconds_in(stats.elapsed));
}

double us_per_operation(Clock::duration time, const Stats& stats) {
  return ratio(microseconds_in(time), static_cast<double>(stats.latency.count()));
}

double hit_ratio(const Stats& stats) {
  return ratio(static_cast<double>(stats.hits), static_cast<double>(stats.reads));
}

std::string cpu_text(Clock::duration time, const Stats& stats) {
  return fmt::format("{:.2f} us an op, {:.0f}% of a core", us_per_operation(time, stats),
                     100 * ratio(seconds_in(time), seconds_in(stats.elapsed)));
}

std::string_view distribution_name(const Settings& settings) {
  return kDistributionNames[static_cast<std::size_t>(settings.distribution)];
}

// The bands end at 1, 2, 5, 10, 20... microseconds, and run from the first band with a sample to
// the last.
std::vector<Band> bands_of(const Histogram& histogram) {
  std::vector<Band> bands;
  std::uint64_t seen = 0;
  for (Duration decade = std::chrono::microseconds(1); seen < histogram.count(); decade *= 10) {
    for (const int step : {1, 2, 5}) {
      const std::uint64_t total = histogram.count_up_to(decade * step);
      if (total > 0 && seen < histogram.count()) {
        bands.push_back({decade * step, total - seen});
      }
      seen = total;
    }
  }
  return bands;
}

std::string format_latency(Duration latency) {
  const double us = microseconds_in(latency);
  if (us < 999.5) {
    return fmt::format("{:.3g} us", us);
  }
  return us < 999'500 ? fmt::format("{:.3g} ms", us / 1e3) : fmt::format("{:.4g} s", us / 1e6);
}

std::string throughput_text(const Stats& stats, std::string_view unit) {
  return fmt::format(
      "{} in {:.2f} s: {} a second", counted(stats.latency.count(), unit),
      seconds_in(stats.elapsed),
      tool::with_commas(static_cast<std::uint64_t>(std::llround(per_second(stats)))));
}

std::string latency_text(const Histogram& latency) {
  constexpr double kBarColumns = 40;
  std::string text = "Latency   ";
  for (const Quantile& quantile : kQuantiles) {
    text +=
        fmt::format("  {} {}", quantile.label, format_latency(latency.quantile(quantile.share)));
  }
  text += "\n\n";
  for (const Band& band : bands_of(latency)) {
    const double share = static_cast<double>(band.count) / static_cast<double>(latency.count());
    const std::string bar(static_cast<std::size_t>(std::ceil(share * kBarColumns)), '#');
    text +=
        fmt::format("  up to {:>6} {:7.3f}%  {}\n", format_latency(band.up_to), share * 100, bar);
  }
  return text;
}

std::string settings_text(const Settings& settings) {
  std::string text = fmt::format("Workload    {}: {}; {}\n", settings.workload.name,
                                 settings.workload.description, distribution_name(settings));
  text += fmt::format("Data        {} of {}, values of {}{}\n", counted(settings.keys, "key"),
                      format_size(settings.key_bytes), format_size(settings.value_bytes),
                      settings.ttl ? ", TTL " + format_duration(*settings.ttl) : "");
  text += fmt::format("Client      {}, pipeline {}, {}, {}\n",
                      counted(settings.connections, "connection"), settings.pipeline,
                      counted(settings.threads, "thread"),
                      settings.rate ? counted(*settings.rate, "op") + " a second" : "closed loop");
  return text;
}

std::string latency_json(const Histogram& latency) {
  JsonObject object;
  object.real("mean", microseconds_in(latency.mean()));
  for (const Quantile& quantile : kQuantiles) {
    object.real(quantile.json_name, microseconds_in(latency.quantile(quantile.share)));
  }
  return object.finish();
}

std::string histogram_json(const Histogram& latency) {
  std::string text = "[";
  for (const Band& band : bands_of(latency)) {
    text += text.size() > 1 ? ", " : "";
    text += JsonObject()
                .integer("up_to_us", std::llround(microseconds_in(band.up_to)))
                .integer("count", band.count)
                .finish();
  }
  return text + "]";
}

std::string settings_json(const Settings& settings) {
  JsonObject object;
  object.text("protocol", settings.protocol.name)
      .text("workload", settings.workload.name)
      .text("distribution", distribution_name(settings))
      .real("zipf_exponent", settings.zipf_exponent)
      .text("key_style", kKeyStyleNames[static_cast<std::size_t>(settings.key_style)])
      .integer("keys", settings.keys)
      .integer("key_size", settings.key_bytes)
      .integer("value_size", settings.value_bytes)
      .integer("connections", settings.connections)
      .integer("pipeline", settings.pipeline)
      .integer("threads", settings.threads);
  if (settings.ttl) {
    object.integer("ttl_ms", settings.ttl->count());
  }
  if (settings.rate) {
    object.integer("rate", *settings.rate);
  }
  return object.finish();
}

JsonObject throughput_json(const Stats& stats) {
  JsonObject object;
  object.integer("ops", stats.latency.count())
      .real("seconds", seconds_in(stats.elapsed))
      .real("ops_per_second", per_second(stats));
  return object;
}

}  // namespace

std::string text_report(const Settings& settings, const Results& results) {
  const Stats& run = results.run;
  std::string text = settings_text(settings) + "\n";
  if (results.load) {
    text += fmt::format("Loaded      {}\n", throughput_text(*results.load, "key"));
  }
  if (run.latency.count() > 0) {
    text += fmt::format("Ran         {}\n", throughput_text(run, "op"));
    text += fmt::format("Client CPU  {}\n", cpu_text(run.cpu_time, run));
    if (settings.server_clock) {
      text += fmt::format("Server CPU  {}\n", cpu_text(run.server_cpu_time, run));
    }
  }
  text += fmt::format("Errors      {}\n", tool::with_commas(results.errors()));
  if (run.misses > 0) {
    text += fmt::format("Misses      {}, of keys that could rightly be absent\n",
                        tool::with_commas(run.misses));
  }
  if (settings.cache_aside) {
    text += fmt::format("Hit ratio   {:.2f}%\n", 100 * hit_ratio(run));
  }
  if (run.unsent > 0) {
    text += fmt::format("Behind      {} fell due and never found a free slot\n",
                        counted(run.unsent, "op"));
  }
  return run.latency.count() > 0 ? text + latency_text(run.latency) : text;
}

std::string json_report(const Settings& settings, const Results& results) {
  const Stats& run = results.run;
  JsonObject object = throughput_json(run);
  object.integer("errors", results.errors())
      .integer("misses", run.misses)
      .integer("unsent", run.unsent)
      .real("client_cpu_us_per_op", us_per_operation(run.cpu_time, run))
      .json("latency_us", latency_json(run.latency))
      .json("histogram", histogram_json(run.latency))
      .json("settings", settings_json(settings));
  if (settings.server_clock) {
    object.real("server_cpu_us_per_op", us_per_operation(run.server_cpu_time, run));
  }
  if (run.reads > 0) {
    object.json("hit_ratio", fmt::format("{:.6f}", hit_ratio(run)));
  }
  if (results.load) {
    object.json("load", throughput_json(*results.load).finish());
  }
  return object.finish() + "\n";
}

}  // namespace floe::bench
