#include "floe/server/app/process/serve.h"

#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <optional>

#include "floe/common/units.h"
#include "floe/server/app/config/resolve.h"
#include "floe/server/app/process/allocator.h"
#include "floe/server/app/process/daemon.h"
#include "floe/server/app/process/loader_pages.h"
#include "floe/server/app/server.h"

namespace floe {
namespace {

// Opens /dev/null on any closed standard stream. Otherwise a socket could get the descriptor of
// standard error, and its client would receive the log.
void fill_standard_streams() {
  int spare = -1;
  do {
    spare = ::open("/dev/null", O_RDWR);
  } while (spare >= 0 && spare <= STDERR_FILENO);
  const FileDescriptor unneeded(spare);
}

// Threads inherit the mask, so only sigwait() receives these. That holds for process 1 too.
sigset_t block_signals() {
  std::signal(SIGPIPE, SIG_IGN);
  // A write beyond the file-size limit then fails as one to a full disk does.
  std::signal(SIGXFSZ, SIG_IGN);
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) {
    sigaddset(&signals, signal);
  }
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return signals;
}

LogOptions log_options(const Config& config) {
  return {config.log_file, config.log_level, config.log_format};
}

void announce_settings(const Server& server, const std::string& settings,
                       const std::vector<std::string>& warnings) {
  log(LogLevel::kInfo, "floe-server " FLOE_VERSION ": " + settings);
  for (const std::string& warning : warnings) {
    log(LogLevel::kWarning, warning);
  }
  if (server.metrics_address()) {
    log(LogLevel::kInfo, "metrics at http://" + server.metrics_address()->text() + "/metrics");
  }
  if (server.resp_address()) {
    log(LogLevel::kInfo, "Redis protocol at " + server.resp_address()->text());
  }
}

bool is_stop_pending() {
  sigset_t pending;
  sigpending(&pending);
  return sigismember(&pending, SIGTERM) == 1 || sigismember(&pending, SIGINT) == 1;
}

Result<Done> load_data(const std::string& directory, Server& server) {
  log(LogLevel::kInfo, "loading " + directory + "; will serve on " + server.address().text());
  const auto began = std::chrono::steady_clock::now();
  Result<Done> loaded = server.load([] { return is_stop_pending(); });
  if (loaded) {
    const auto took = std::chrono::steady_clock::now() - began;
    log(LogLevel::kInfo,
        "loaded in " + format_duration(std::chrono::ceil<std::chrono::milliseconds>(took)));
  }
  return loaded;
}

void reload(const Config& config, Server& server) {
  const Result<Done> reopened = open_log(log_options(config));
  if (!reopened) {
    log(LogLevel::kError, "keeping the old log: " + reopened.error().message);
  }
  const Result<Done> reloaded = server.reload_certificates();
  if (!reloaded) {
    log(LogLevel::kError, "keeping the old certificates: " + reloaded.error().message);
  }
  if (reopened && reloaded) {
    log(LogLevel::kInfo, config.tls_cert.empty()
                             ? "reopened the log"
                             : "reopened the log and reloaded the certificates");
  }
}

Result<Done> run_until_stopped(const Config& config, const sigset_t& signals, Server& server) {
  int signal = 0;
  while (sigwait(&signals, &signal) == 0 && signal == SIGHUP) {
    reload(config, server);
  }
  log(LogLevel::kInfo, signal == SIGINT ? "stopping on SIGINT" : "stopping on SIGTERM");
  notify_service_manager("STOPPING=1");
  if (const Result<Done> stopped = server.stop(); !stopped) {
    const std::string message = "the last writes may be lost: " + stopped.error().message;
    log(LogLevel::kError, message);
    return Error{message};
  }
  log(LogLevel::kInfo, "stopped");
  return Done{};
}

// Puts the value of `result` into `slot`, or returns its error.
template <typename Value>
Result<Done> keep(Result<Value> result, std::optional<Value>& slot) {
  if (!result) {
    return result.error();
  }
  slot.emplace(*std::move(result));
  return Done{};
}

}  // namespace

Result<Done> serve(const Config& config, ServerOptions options,
                   const std::vector<std::string>& warnings) {
  fill_standard_streams();
  std::optional<Daemon> daemon;
  std::optional<PidFile> pid_file;
  Result<Done> prepared = config.daemonize ? keep(Daemon::fork(), daemon) : Done{};
  const sigset_t signals = block_signals();
  if (prepared && !config.pid_file.empty()) {
    prepared = keep(PidFile::create(config.pid_file), pid_file);
  }
  if (prepared) {
    prepared = open_log(log_options(config));
  }
  if (!prepared) {
    return prepared;
  }

  start_background_purging();
  options.keyspace.measure_fragmentation = measure_fragmentation;
  options.keyspace.heap = process_heap();
  options.request_stop = [] { ::kill(::getpid(), SIGTERM); };
  const std::string settings = describe(options);
  const Result<std::unique_ptr<Server>> server = Server::start(std::move(options));
  if (!server) {
    return server.error();
  }
  release_loader_pages();
  announce_settings(**server, settings, warnings);
  if (!config.data_dir.empty()) {
    if (Result<Done> loaded = load_data(config.data_dir, **server); !loaded) {
      return is_stop_pending() ? run_until_stopped(config, signals, **server) : loaded;
    }
  }
  log(LogLevel::kInfo, "listening on " + (*server)->address().text());
  flush_log();
  notify_service_manager("READY=1");
  if (daemon) {
    if (config.log_file.empty()) {
      log(LogLevel::kWarning, "there is no log-file, so the log ends here");
    }
    flush_log();
    daemon->detach();
  }

  if (Result<Done> stopped = run_until_stopped(config, signals, **server); !stopped) {
    return stopped;
  }
#ifndef FLOE_SANITIZED
  // Exit at once, since freeing millions of keys one by one would take seconds. A sanitizer build
  // frees them, so that it can check for leaks.
  flush_log();
  pid_file.reset();
  std::_Exit(EXIT_SUCCESS);
#endif
  return Done{};
}

}  // namespace floe
