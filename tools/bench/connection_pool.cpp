#include "floe/tools/bench/connection_pool.h"

#include <sys/resource.h>

#include <barrier>
#include <future>

#include "floe/client/transport.h"
#include "floe/common/printable.h"
#include "floe/tools/bench/event_loop.h"
#include "floe/tools/shared/progress.h"

namespace floe::bench {
namespace {

using transport::ErrorCode;

void allow_many_descriptors() {
  if (rlimit limit{}; ::getrlimit(RLIMIT_NOFILE, &limit) == 0) {
    limit.rlim_cur = limit.rlim_max;
    ::setrlimit(RLIMIT_NOFILE, &limit);
  }
}

// `asked` is kAuthenticate or kSelect.
transport::Result<Done> await_consent(const Settings& settings, Command asked,
                                      transport::Stream& stream,
                                      const transport::Deadline& deadline) {
  const Protocol& protocol = settings.protocol.implementation();
  Reply reply;
  while (true) {
    protocol.decode(asked, stream.input().bytes(), settings.connection.max_reply_bytes, reply);
    switch (reply.kind) {
      case Reply::Kind::kAuthenticated:
      case Reply::Kind::kSelected:
        stream.input().consume(reply.size);
        return Done{};
      case Reply::Kind::kNotice:
        stream.input().consume(reply.size);
        continue;
      case Reply::Kind::kRefusal:
      case Reply::Kind::kClosing:
        return transport::Error{ErrorCode::kRefused, printable(reply.text)};
      case Reply::Kind::kIncomplete:
        break;
      default:
        return transport::Error{
            ErrorCode::kBadReply,
            stream.peer() + " did not answer the " +
                (asked == Command::kSelect ? "choice of database" : "password")};
    }
    if (deadline.passed()) {
      return stream.timed_out(deadline.timeout());
    }
    stream.send();
    stream.wait(deadline);
    if (transport::Result<Done> received = stream.receive(); !received) {
      return received;
    }
  }
}

transport::Result<transport::Stream> open_stream(const Settings& settings,
                                                 const transport::Connector& connector) {
  const transport::Deadline deadline(settings.connection.connect_timeout);
  transport::Result<transport::Stream> stream = connector.connect(deadline);
  if (!stream) {
    return stream;
  }
  const Protocol& protocol = settings.protocol.implementation();
  transport::Result<Done> accepted = Done{};
  if (settings.connection.password) {
    protocol.authenticate(1, *settings.connection.password, stream->output());
    accepted = await_consent(settings, Command::kAuthenticate, *stream, deadline);
  }
  if (accepted && settings.connection.database != 0) {
    protocol.select(1, settings.connection.database, stream->output());
    accepted = await_consent(settings, Command::kSelect, *stream, deadline);
  }
  if (!accepted) {
    return accepted.error();
  }
  return stream;
}

// The threads' start times are staggered, so that together they keep an even pace.
Schedule schedule_for(const Settings& settings, std::size_t thread, Instant start) {
  std::optional<Schedule::Pace> pace;
  if (settings.rate) {
    const std::chrono::duration<double> gap(1 / static_cast<double>(*settings.rate));
    pace = {start + std::chrono::duration_cast<Clock::duration>(gap * thread),
            gap * settings.threads};
  }
  return {settings.operations ? share_size(*settings.operations, thread, settings.threads)
                              : Schedule::kUnlimited,
          settings.duration ? start + *settings.duration : Instant::max(), pace};
}

Clock::duration server_cpu_time(const Settings& settings) {
  return settings.server_clock ? settings.server_clock->read() : Clock::duration::zero();
}

double fraction_done(const Settings& settings, std::uint64_t operations, Clock::duration elapsed) {
  double fraction = settings.duration ? seconds_in(elapsed) / seconds_in(*settings.duration) : 0;
  if (settings.operations > 0U) {
    fraction = std::max(
        fraction, static_cast<double>(operations) / static_cast<double>(*settings.operations));
  }
  return fraction;
}

Stats watch(const Phase& phase, std::vector<std::future<Stats>>& threads, PhaseState& state,
            const tool::InterruptScope& interrupt) {
  const Instant start = Clock::now();
  tool::Progress progress(phase.activity, "op");
  Stats total;
  for (std::future<Stats>& thread : threads) {
    while (thread.wait_for(std::chrono::milliseconds(50)) != std::future_status::ready) {
      if (interrupt.interrupted() || (phase.stops_at_error && state.errors > 0)) {
        state.stop = true;
      }
      if (progress.due()) {
        progress.draw(state.operations,
                      fraction_done(phase.settings, state.operations, Clock::now() - start),
                      tool::counted(state.errors, "error"));
      }
    }
    total.add(thread.get());
  }
  return total;
}

}  // namespace

Phase load_phase(const Settings& settings) {
  constexpr std::size_t kBatchBytes = 16'384;
  constexpr std::size_t kDeepestPipeline = 64;
  Settings load = settings;
  load.workload = *std::ranges::find(kWorkloads, "set", &Workload::name);
  load.distribution = settings.load_order;
  load.pipeline = std::clamp<std::size_t>(kBatchBytes / (load.key_bytes + load.value_bytes), 1,
                                          kDeepestPipeline);
  load.operations = load.keys;
  load.duration.reset();
  load.rate.reset();
  return {.activity = "Loading", .settings = std::move(load), .stops_at_error = true};
}

transport::Result<ConnectionPool> ConnectionPool::connect(const Settings& settings) {
  allow_many_descriptors();
  const transport::Result<transport::Connector> connector =
      transport::Connector::create(client::target_of(
          {settings.connection.host, settings.connection.port}, settings.connection.tls));
  if (!connector) {
    return connector.error();
  }
  ConnectionPool pool;
  for (std::size_t thread = 0; thread < settings.threads; ++thread) {
    Result<Poller> poller = Poller::create();
    if (!poller) {
      return transport::Error{ErrorCode::kCannotConnect, poller.error().message};
    }
    std::vector<transport::Stream> streams;
    for (std::uint32_t i = 0; i < share_size(settings.connections, thread, settings.threads); ++i) {
      transport::Result<transport::Stream> stream = open_stream(settings, *connector);
      if (!stream) {
        return stream.error();
      }
      if (const Result<Done> added = poller->add(stream->descriptor(), i); !added) {
        return transport::Error{ErrorCode::kCannotConnect, added.error().message};
      }
      streams.push_back(std::move(*stream));
    }
    pool.by_thread_.push_back({std::move(*poller), std::move(streams)});
  }
  return pool;
}

Stats ConnectionPool::run(const Phase& phase, Trackers& trackers,
                          const tool::InterruptScope& interrupt) {
  PhaseState state;
  Instant start;
  Clock::duration server_cpu_before{};
  std::barrier all_ready(std::ssize(by_thread_), [&]() noexcept {
    server_cpu_before = server_cpu_time(phase.settings);
    start = Clock::now();
  });
  const auto work = [&](std::size_t thread) {
    Stats stats;
    Traffic traffic(phase.settings, thread, trackers, stats);
    EventLoop loop(phase.settings, by_thread_[thread].streams, by_thread_[thread].poller, traffic,
                   stats);
    all_ready.arrive_and_wait();
    const Clock::duration cpu_before = CpuClock::of_calling_thread().read();
    Schedule schedule = schedule_for(phase.settings, thread, start);
    loop.run(schedule, state);
    stats.elapsed = Clock::now() - start;
    stats.cpu_time = CpuClock::of_calling_thread().read() - cpu_before;
    return stats;
  };

  std::vector<std::future<Stats>> threads;
  threads.reserve(by_thread_.size());
  for (std::size_t thread = 0; thread < by_thread_.size(); ++thread) {
    threads.push_back(std::async(std::launch::async, work, thread));
  }
  Stats total = watch(phase, threads, state, interrupt);
  total.server_cpu_time =
      std::max(server_cpu_time(phase.settings) - server_cpu_before, Clock::duration::zero());
  return total;
}

}  // namespace floe::bench
