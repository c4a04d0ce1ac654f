#include "floe/server/runtime/net/io_thread.h"

#include <fcntl.h>

#include <algorithm>
#include <csignal>
#include <utility>

#include "floe/server/base/address.h"
#include "floe/server/runtime/net/acceptor.h"
#include "floe/server/runtime/net/connection.h"
#include "floe/server/runtime/workers/worker.h"

namespace floe {
namespace {

using namespace std::chrono_literals;

// Bounds each half of a round, so that neither sockets nor mail can starve the other.
constexpr int kEventsPerRound = 256;

constexpr std::size_t kFewestWorthReading = 4;
constexpr int kSkippedPolls = 7;

// How many clients over the connection limit may stay open at once to receive their error.
constexpr std::size_t kMaxRefusedConnections = 16;

// A sweep visits every connection, so deadlines that lie close together share one.
constexpr auto kShortestSweepGap = 100ms;

constexpr auto kRetryInterval = 1ms;
constexpr auto kFirstDeferral = 200us;
// A deferred request is retried after this long even if writes must still wait, since its own
// reason for waiting may have gone.
constexpr auto kLongestDeferral = 100ms;
constexpr auto kShedInterval = 250ms;
constexpr auto kStopGrace = 500ms;

// OpenSSL writes to its socket without MSG_NOSIGNAL.
void block_broken_pipe_signal() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
}

}  // namespace

IoThread::IoThread(Network& network, JobQueue& queue, ThreadCounters& counters)
    : network_(network), queue_(queue), counters_(counters), hazards_(network.hazards_) {
  signal_.assign(::fcntl(inbox_.signal().descriptor(), F_DUPFD_CLOEXEC, 0));
}

IoThread::~IoThread() = default;

void IoThread::add_listener(const FileDescriptor& socket, const Listener& listener) {
  acceptors_.push_back(std::make_unique<Acceptor>(*this, context_, socket, listener));
}

void IoThread::run(Worker* local_worker) {
  block_broken_pipe_signal();
  const auto keep_running = asio::make_work_guard(context_);

  bool has_local_work = false;
  while (!is_out_of_time_ && !(is_stopping_ && connections_.empty())) {
    if (!has_local_work) {
      sleep(local_worker);
    } else {
      unpolled_rounds_ = 0;
    }
    read_mail();
    poll();
    read_expected();
    if (local_worker != nullptr) {
      unannounced_jobs_ = 0;
      has_local_work = local_worker->run_briefly();
      read_mail();
      read_expected();
      has_local_work = has_local_work || unannounced_jobs_ > 0;
    } else {
      wake_workers();
    }
    closed_.clear();
  }

  for (Connection* connection : all_connections()) {
    connection->abort();
  }
}

void IoThread::sleep(Worker* local_worker) {
  if (!std::exchange(is_signal_watched_, true)) {
    signal_.async_read_some(asio::buffer(&signal_count_, sizeof(signal_count_)),
                            [this](asio::error_code, std::size_t) { is_signal_watched_ = false; });
  }
  const bool must_tidy_again = local_worker != nullptr && local_worker->tidy();
  const std::optional<Mail> mail = inbox_.take_or_sleep(hazards_, [&] {
    if (must_tidy_again) {
      context_.run_one_for(kTidyInterval);
    } else {
      context_.run_one();
    }
  });
  if (mail) {
    act_on(*mail);
  }
}

// A poll that finds nothing adds a system call to a lone client's latency. Skipping some polls
// loses nothing, since any event that they would have found ends the next sleep at once.
void IoThread::poll() {
  if (unpolled_rounds_ > 0) {
    --unpolled_rounds_;
    return;
  }
  int events = 0;
  while (events < kEventsPerRound && context_.poll_one() > 0) {
    ++events;
  }
  unpolled_rounds_ = events == 0 && connections_.size() < kFewestWorthReading ? kSkippedPolls : 0;
}

// Each wait for a socket costs Asio a system call, and a read that succeeds saves that call.
// Clients tend to send again in the order in which they were answered, so the first read that fails
// ends the attempts.
void IoThread::read_expected() {
  bool reads = expected_.size() >= kFewestWorthReading;
  // NOLINTNEXTLINE(modernize-loop-convert): a connection may add itself meanwhile.
  for (std::size_t i = 0; i < expected_.size(); ++i) {
    reads = expected_[i]->look_for_request(reads) && reads;
  }
  expected_.clear();
}

void IoThread::read_mail() {
  for (int events = 0; events < kEventsPerRound; ++events) {
    const std::optional<Mail> mail = inbox_.take(hazards_);
    if (!mail) {
      return;
    }
    act_on(*mail);
  }
}

void IoThread::act_on(const Mail& mail) {
  switch (mail.kind) {
    case Mail::Kind::kAnswered:
      counters_.add(Event::kJobCollected);
      static_cast<Connection*>(mail.job)->take_back();
      return;
    case Mail::Kind::kParked:
      counters_.add(Event::kJobCollected);
      static_cast<Connection*>(mail.job)->park();
      return;
    case Mail::Kind::kHandleUsed:
      // If a new connection has reused the address, checking its handle does no harm.
      if (const auto found = connections_.find(mail.job); found != connections_.end()) {
        found->second->on_handle_used();
      }
      return;
    case Mail::Kind::kAccepted:
      adopt(mail.socket, *mail.listener);
      return;
    case Mail::Kind::kShed:
      for (const Instant now = clock_now(); Connection * connection : all_connections()) {
        connection->shed_if_stalled(now);
      }
      return;
    case Mail::Kind::kStop:
      begin_stop();
      return;
  }
}

void IoThread::send(IoThread& thread, const Mail& mail) {
  thread.inbox().post(hazards_, mail);
  thread.inbox().wake();
}

void IoThread::submit(Connection& connection) {
  counters_.add(Event::kJobQueued);
  queue_.push(hazards_, &connection);
  ++unannounced_jobs_;
}

void IoThread::wake_workers() {
  if (unannounced_jobs_ > 0) {
    queue_.wake(std::exchange(unannounced_jobs_, 0));
  }
}

void IoThread::deal(int socket, const Listener& listener) {
  IoThread& thread = *network_.threads_[next_thread_++ % network_.threads_.size()];
  if (&thread == this) {
    adopt(socket, listener);
  } else {
    send(thread, {.kind = Mail::Kind::kAccepted, .socket = socket, .listener = &listener});
  }
}

void IoThread::adopt(int socket, const Listener& listener) {
  TcpSocket watched(context_.get_executor());
  asio::error_code error;
  // Asio needs the address family only for calls that a connection never makes.
  watched.assign(asio::ip::tcp::v4(), socket, error);
  if (error) {
    ::close(socket);
    counters_.add(Event::kAcceptFailed);
    return;
  }
  counters_.add(Event::kConnectionAccepted);

  const auto connection = std::make_shared<Connection>(*this, std::move(watched), listener);
  connections_.emplace(connection.get(), connection);
  attach_handle(*connection, socket);
  const bool is_one_too_many =
      !connection->is_admitted() && ++refused_connections_ > kMaxRefusedConnections;
  connection->start();
  if (is_one_too_many) {
    connection->abort();
  }
}

void IoThread::attach_handle(Job& job, int socket) {
  ConnectionIdentity identity{.id = network_.next_connection_id_.fetch_add(1),
                              .peer_address = Address::of_peer(socket).unmapped().text(),
                              .local_address = Address::of_socket(socket).unmapped().text()};
  job.handle->attach(std::move(identity), [this, &job] {
    HazardThread hazards(network_.hazards_);
    inbox_.post(hazards, {.kind = Mail::Kind::kHandleUsed, .job = &job});
    inbox_.wake();
  });
}

void IoThread::forget(Connection& connection) {
  if (!connection.is_admitted()) {
    --refused_connections_;
  }
  closed_.push_back(std::move(connections_.extract(&connection).mapped()));
}

void IoThread::retry_soon(std::shared_ptr<Connection> connection) {
  counters_.add(Event::kBufferWait);
  waiting_for_memory_.push_back(std::move(connection));
  if (waiting_for_memory_.size() == 1) {
    retry_timer_.expires_after(kRetryInterval);
    retry_timer_.async_wait([this](asio::error_code) { retry_waiting_for_memory(); });
  }
}

void IoThread::retry_waiting_for_memory() {
  for (const auto& connection : std::exchange(waiting_for_memory_, {})) {
    connection->retry();
  }
  if (const Instant now = clock_now(); !waiting_for_memory_.empty() && now >= next_shed_) {
    next_shed_ = now + kShedInterval;
    for (const auto& thread : network_.threads_) {
      send(*thread, {.kind = Mail::Kind::kShed});
    }
  }
}

void IoThread::defer(std::shared_ptr<Connection> connection) {
  deferred_.push_back(std::move(connection));
  if (deferred_.size() == 1) {
    deferred_since_ = clock_now();
    retry_deferred_after(kFirstDeferral);
  }
}

void IoThread::retry_deferred_after(std::chrono::microseconds delay) {
  deferral_timer_.expires_after(delay);
  deferral_timer_.async_wait([this](asio::error_code) {
    if (options().must_writes_wait() && clock_now() - deferred_since_ < kLongestDeferral) {
      retry_deferred_after(kRetryInterval);
      return;
    }
    for (const auto& connection : std::exchange(deferred_, {})) {
      connection->end_deferral();
    }
  });
}

void IoThread::schedule_sweep(Instant moment) {
  next_sweep_ = moment;
  sweep_timer_.expires_at(std::max(moment, clock_now() + kShortestSweepGap));
  sweep_timer_.async_wait([this](asio::error_code error) {
    if (!error) {
      sweep();
    }
  });
}

// No sweep follows unless a connection has a deadline or is used again, so an idle thread sleeps.
void IoThread::sweep() {
  next_sweep_ = Instant::max();
  const Instant now = clock_now();
  Instant next = Instant::max();
  for (Connection* connection : all_connections()) {
    next = std::min(next, connection->sweep(now));
  }
  sweep_by(next);
}

void IoThread::begin_stop() {
  if (is_stopping_) {
    return;
  }
  for (const auto& acceptor : acceptors_) {
    acceptor->close();
  }
  // The accepting thread forwards the stop, so that each thread gets it after its last new client.
  if (this == network_.threads_.front().get()) {
    for (const auto& thread : network_.threads_) {
      send(*thread, {.kind = Mail::Kind::kStop});
    }
  }

  is_stopping_ = true;
  stop_timer_.expires_after(kStopGrace);
  stop_timer_.async_wait([this](asio::error_code) { is_out_of_time_ = true; });
  for (Connection* connection : all_connections()) {
    connection->drain();
  }
}

std::vector<Connection*> IoThread::all_connections() const {
  std::vector<Connection*> all;
  all.reserve(connections_.size());
  for (const auto& [job, connection] : connections_) {
    all.push_back(connection.get());
  }
  return all;
}

Network::Network(NetworkOptions options, BufferBudget& budget, HazardDomain& hazards)
    : options_(std::move(options)), budget_(budget), hazards_(hazards) {}

Network::~Network() = default;

void Network::add_thread(JobQueue& queue, ThreadCounters& counters) {
  threads_.push_back(std::make_unique<IoThread>(*this, queue, counters));
}

void Network::add_listener(const FileDescriptor& socket, const Listener& listener) {
  threads_.front()->add_listener(socket, listener);
}

void Network::run(std::size_t thread, Worker* local_worker) {
  threads_[thread]->run(local_worker);
}

void Network::stop() {
  HazardThread hazards(hazards_);
  Inbox& inbox = threads_.front()->inbox();
  inbox.post(hazards, {.kind = Mail::Kind::kStop});
  inbox.wake();
}

}  // namespace floe
