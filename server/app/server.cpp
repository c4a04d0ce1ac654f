#include "floe/server/app/server.h"

#include <pthread.h>

#include <atomic>
#include <deque>
#include <system_error>
#include <thread>
#include <vector>

#include "floe/server/protocols/http/http_protocol.h"
#include "floe/server/protocols/native/native_protocol.h"
#include "floe/server/protocols/resp/resp_protocol.h"
#include "floe/server/runtime/net/network.h"
#include "floe/server/runtime/net/tls.h"
#include "floe/server/runtime/workers/worker.h"
#include "floe/server/services/durability/data_directory.h"
#include "floe/server/services/replication/replication.h"
#include "floe/server/services/side_threads/side_threads.h"
#include "floe/server/services/telemetry/telemetry.h"
#include "floe/server/services/watch/hub.h"

namespace floe {
namespace {

constexpr std::size_t kMaxMetricsConnections = 32;

void join_all(std::vector<std::thread>& threads) {
  for (std::thread& thread : threads) {
    thread.join();
  }
  threads.clear();
}

}  // namespace

class Server::Parts {
 public:
  Parts(ServerOptions options, std::unique_ptr<disk::Directory> directory)
      : options_(std::move(options)),
        buffers_(options_.max_client_buffer_bytes),
        keyspace_(options_.keyspace),
        data_(directory
                  ? std::make_unique<DataDirectory>(std::move(directory), options_.fsync, keyspace_)
                  : nullptr),
        replication_(options_.replication, keyspace_, data_ ? &data_->persistence() : nullptr,
                     options_.data_dir),
        connections_(options_.max_connections),
        telemetry_(options_, keyspace_, data_.get(), buffers_, connections_),
        queues_(options_.workers > 0 ? 1 : options_.io_threads),
        network_(
            {options_.auth_timeout, options_.idle_timeout,
             options_.fsync == disk::FsyncPolicy::kAlways ? data_.get() : nullptr,
             [this] { return keyspace_.must_writes_wait() || replication_.are_reads_paused(); }},
            buffers_, hazards_) {
    if (options_.tls) {
      tls_.emplace(*options_.tls);
    }
  }

  const ServerOptions& options() const { return options_; }

  Result<Done> load_certificates() { return tls_ ? tls_->load() : Done{}; }

  Result<Done> start() {
    if (auto loaded = load_certificates(); !loaded) {
      return loaded;
    }
    if (auto prepared = replication_.prepare(); !prepared) {
      return prepared;
    }
    telemetry_.add_replication(replication_);
    Services services{options_,         keyspace_,     buffers_,    telemetry_,
                      watch_hub_.get(), &replication_, data_.get(), &side_threads_};
    redis_ = resp::make_port_state(services);
    services.redis = redis_.get();
    const Listener& native =
        add_protocol(native::make_protocol(services), connections_, tls_ ? &*tls_ : nullptr);
    const Listener& metrics =
        add_protocol(make_http_protocol(telemetry_, is_ready_), metrics_connections_, nullptr);
    const Listener* resp = nullptr;
    if (options_.resp_address) {
      resp = &add_protocol(resp::make_protocol(redis_), connections_, tls_ ? &*tls_ : nullptr);
    }

    // The counters of the I/O threads come before those of the workers.
    for (std::size_t i = 0; i < options_.io_threads + options_.workers; ++i) {
      counters_.push_back(&telemetry_.add_thread());
    }
    for (std::size_t i = 0; i < options_.io_threads; ++i) {
      network_.add_thread(queues_[i % queues_.size()], *counters_[i]);
    }

    Result<Done> listening = listen(options_.address, native);
    if (listening && resp != nullptr) {
      listening = listen(*options_.resp_address, *resp);
    }
    if (listening && options_.metrics_address) {
      listening = listen(*options_.metrics_address, metrics);
    }
    if (listening) {
      if (!data_) {
        start_replication();
      }
      is_ready_.store(!data_);
      start_threads();
    }
    return listening;
  }

  Result<Done> load(FunctionRef<bool()> is_cancelled) {
    Result<Done> loaded = data_ ? data_->persistence().load(is_cancelled) : Done{};
    loaded = loaded ? check_databases() : loaded;
    if (loaded) {
      if (data_) {
        start_replication();
      }
      is_ready_.store(true);
    }
    return loaded;
  }

  Result<Done> stop() {
    is_ready_.store(false);
    if (!io_threads_.empty()) {
      replication_.drain();
      network_.stop();
    }
    join_all(io_threads_);
    queues_.front().stop();
    join_all(workers_);
    side_threads_.stop();
    replication_.stop();
    return data_ ? data_->persistence().stop() : Done{};
  }

 private:
  const Listener& add_protocol(std::unique_ptr<Protocol> owned, ConnectionLimit& limit,
                               const TlsContext* tls) {
    const Protocol* const protocol = protocols_.emplace_back(std::move(owned)).get();
    listeners_.push_back({.protocol = protocols_.size() - 1,
                          .make_state = [protocol] { return protocol->make_state(); },
                          .limit = &limit,
                          .tls = tls});
    return listeners_.back();
  }

  Result<Done> check_databases() const {
    const std::vector<KeyspaceStats::Database> used = keyspace_.count_keys();
    if (used.empty() || used.back().id < options_.databases) {
      return Done{};
    }
    return Error{"database " + std::to_string(used.back().id) + " holds keys, but databases is " +
                 std::to_string(options_.databases) + "; raise it to " +
                 std::to_string(used.back().id + 1) + " at least"};
  }

  // Puts the bound port into `address`.
  Result<Done> listen(Address& address, const Listener& listener) {
    const Result<FileDescriptor> socket = address.listen();
    if (!socket) {
      return socket.error();
    }
    address = Address::of_socket(*socket);
    network_.add_listener(*socket, listener);
    return Done{};
  }

  void start_replication() {
    replication_.start(options_.resp_address.value_or(options_.address).port());
  }

  void start_threads() {
    for (std::size_t i = 0; i < options_.workers; ++i) {
      workers_.emplace_back([this, i] {
        pthread_setname_np(pthread_self(), "floe-worker");
        ThreadCounters& counters = *counters_[options_.io_threads + i];
        Worker(keyspace_, protocols_, queues_.front(), hazards_, counters).run();
      });
    }
    for (std::size_t i = 0; i < options_.io_threads; ++i) {
      io_threads_.emplace_back([this, i] {
        pthread_setname_np(pthread_self(), "floe-io");
        std::optional<Worker> worker;
        if (options_.workers == 0) {
          worker.emplace(keyspace_, protocols_, queues_[i], hazards_, *counters_[i]);
        }
        network_.run(i, worker ? &*worker : nullptr);
      });
    }
  }

  ServerOptions options_;
  BufferBudget buffers_;  // Outlives the handles that others still hold.
  Keyspace keyspace_;
  const std::shared_ptr<watch::Hub> watch_hub_ = std::make_shared<watch::Hub>(keyspace_);
  const std::unique_ptr<DataDirectory> data_;  // Null for memory only.
  replication::Replication replication_;
  ConnectionLimit connections_;
  ConnectionLimit metrics_connections_{kMaxMetricsConnections};
  std::optional<TlsContext> tls_;
  Telemetry telemetry_;
  std::vector<ThreadCounters*> counters_;
  std::atomic<bool> is_ready_{false};
  std::shared_ptr<resp::PortState> redis_;
  SideThreads side_threads_{keyspace_, options_.script_max_memory_bytes};
  std::vector<std::unique_ptr<Protocol>> protocols_;
  std::deque<Listener> listeners_;
  HazardDomain hazards_;
  std::vector<JobQueue> queues_;  // One for all workers, or one for each I/O thread.
  Network network_;
  std::vector<std::thread> workers_;
  std::vector<std::thread> io_threads_;
};

Server::Server(std::unique_ptr<Parts> parts) : parts_(std::move(parts)) {}

Server::~Server() {
  static_cast<void>(stop());
}

Result<std::unique_ptr<Server>> Server::start(ServerOptions options) {
  Result<std::unique_ptr<disk::Directory>> directory = std::unique_ptr<disk::Directory>();
  if (!options.data_dir.empty()) {
    directory = disk::open_directory(options.data_dir, disk::Access::kWrite);
  }
  if (!directory) {
    return directory.error();
  }
  try {
    std::unique_ptr<Server> server(
        new Server(std::make_unique<Parts>(std::move(options), *std::move(directory))));
    if (const Result<Done> started = server->parts_->start(); !started) {
      return started.error();
    }
    return server;
  } catch (const std::system_error& failure) {
    return Error{std::string("cannot get the threads and descriptors to start: ") + failure.what()};
  }
}

const Address& Server::address() const {
  return parts_->options().address;
}

const std::optional<Address>& Server::metrics_address() const {
  return parts_->options().metrics_address;
}

const std::optional<Address>& Server::resp_address() const {
  return parts_->options().resp_address;
}

Result<Done> Server::reload_certificates() {
  return parts_->load_certificates();
}

Result<Done> Server::load(FunctionRef<bool()> is_cancelled) {
  return parts_->load(is_cancelled);
}

Result<Done> Server::stop() {
  return parts_->stop();
}

}  // namespace floe
