// Pauses, switchovers and the clean stop. Each holds writes, and puts the keyspace into a replica's
// mode, in which nothing expires either. The position then stands still, and replicas can reach it.
//
// In a switchover the primary first becomes a replica, on disk too, and only then tells its
// successor to take over. So whatever fails, there are never two primaries.
#include <algorithm>

#include "floe/common/units.h"
#include "floe/server/base/log.h"
#include "floe/server/services/replication/link.h"
#include "floe/server/services/replication/replication.h"

namespace floe::replication {
namespace {

constexpr std::chrono::milliseconds kPollInterval{1};
constexpr std::chrono::hours kLongestPause{24 * 365};

}  // namespace

Replication::Order Replication::pause(std::chrono::milliseconds duration, bool holds_reads) {
  const std::scoped_lock lock(mutex_);
  if (duration.count() == 0) {
    writes_paused_until_ = {};
    reads_paused_until_.store({});
  } else {
    const Clock::time_point until =
        Clock::now() + std::min<std::chrono::milliseconds>(duration, kLongestPause);
    writes_paused_until_ = std::max(writes_paused_until_, until);
    if (holds_reads) {
      reads_paused_until_.store(std::max(reads_paused_until_.load(), until));
    }
  }
  if (must_hold_writes()) {
    keyspace_.set_paused(true);
  }
  // A replica has no writes to drain, so its pause needs no order.
  return role_ && !wanted_role_ ? last_obeyed_ : give_order();
}

bool Replication::must_hold_writes() const {
  return switchover_stage_ != SwitchoverStage::kNone ||
         (!role_ && Clock::now() < writes_paused_until_);
}

void Replication::apply_pause() {
  std::unique_lock lock(mutex_);
  const bool holds = must_hold_writes();
  if (holds) {
    keyspace_.set_paused(true);
  }
  lock.unlock();
  if (!role_ && holds == (keyspace_.mode() == Mode::kPrimary)) {
    holds ? keyspace_.follow() : keyspace_.lead();
    keyspace_.flush_feed();
  }
  lock.lock();
  // If a new pause has begun meanwhile, its order will run this function again.
  if (!holds && !must_hold_writes()) {
    keyspace_.set_paused(false);
  }
}

Result<Done> Replication::begin_switchover(SwitchoverPlan plan) {
  if (subscribers_.include_sentinel && subscribers_.include_sentinel()) {
    return Error{
        "Sentinel monitors this server, and would undo the change; use floe-cli --sentinel "
        "ADDRESS switchover"};
  }
  const Result<Endpoint> successor = source_->choose_successor(plan.replica);
  const std::scoped_lock lock(mutex_);
  if (switchover_stage_ != SwitchoverStage::kNone) {
    return Error{"a switchover is under way"};
  }
  if (wanted_role_) {
    return Error{"the server's role is about to change"};
  }
  if (role_ || !successor) {
    return role_ ? Error{"the server is a replica; ask its primary"} : successor.error();
  }
  switchover_plan_ = std::move(plan);
  switchover_plan_.replica = *successor;
  switchover_plan_.timeout =
      std::min<std::chrono::milliseconds>(switchover_plan_.timeout, kLongestPause);
  switchover_stage_ = SwitchoverStage::kCatchingUp;
  is_switchover_aborted_ = false;
  keyspace_.set_paused(true);
  give_order();
  return Done{};
}

Result<Done> Replication::abort_switchover() {
  const std::scoped_lock lock(mutex_);
  if (switchover_stage_ == SwitchoverStage::kHandedOver) {
    return Error{"the replica has been told to take over, so it is too late to abort"};
  }
  if (switchover_stage_ == SwitchoverStage::kNone) {
    return Error{"No failover in progress."};
  }
  is_switchover_aborted_ = true;
  return Done{};
}

ResultOrParked<Endpoint> Replication::await_switchover(ConnectionHandle& handle) {
  const std::scoped_lock lock(mutex_);
  if (switchover_stage_ == SwitchoverStage::kNone) {
    return switchover_result_;
  }
  add_waiter(handle);
  return Parked{};
}

void Replication::switch_over() {
  std::unique_lock lock(mutex_);
  if (switchover_stage_ != SwitchoverStage::kCatchingUp) {
    return;
  }
  const SwitchoverPlan plan = switchover_plan_;
  lock.unlock();
  const Endpoint& successor = *plan.replica;
  log(LogLevel::kInfo, "handing the primary's role to " + successor.text());
  apply_pause();

  Result<Done> ready = await_catch_up(plan);
  if (ready) {
    const Result<Link> link = Link::open(successor, options_, interrupt_.descriptor());
    ready = link ? store_.store(successor, true) : link.error();
    // With FORCE the operator accepts that a restart may yet bring this server back as a primary.
    ready = link && plan.is_forced ? Done{} : ready;
  }
  lock.lock();
  ready = ready && is_switchover_aborted_ ? Error{"it was aborted"} : ready;
  switchover_stage_ = ready ? SwitchoverStage::kHandedOver : switchover_stage_;
  lock.unlock();
  if (!ready) {
    std::ignore = store_.store(role_);
    end_switchover(Error{"this server is still the primary: " + ready.error().message});
    return;
  }

  handover_due_at_ = Clock::now();
  std::ignore = apply_role(successor);
  offer_role(plan);
  // The successor disconnects once it is the primary. Connecting to it before then would only make
  // the two servers follow each other.
  while (source_->has_caught_up(successor).has_value() && !source_->has_successor_declined() &&
         Clock::now() < *handover_due_at_ && !is_interrupted()) {
    std::this_thread::sleep_for(kPollInterval);
  }
  check_handover();
}

// This server must already be the successor's replica. A restart during a switchover resumes here.
void Replication::offer_role(const SwitchoverPlan& plan) {
  handed_history_ = source_->history_id_at(disk::kVersionLimit);
  handover_due_at_ = Clock::now() + std::max<Clock::duration>(plan.timeout, Link::kLongestSilence);
  source_->hand_over_to(plan.replica, plan.is_forced);
}

Result<Done> Replication::await_catch_up(const SwitchoverPlan& plan) {
  const Clock::time_point deadline = Clock::now() + plan.timeout;
  while (!source_->has_caught_up(*plan.replica).value_or(false)) {
    if (Clock::now() >= deadline) {
      if (plan.is_forced) {
        break;
      }
      return Error{plan.replica->text() + " did not catch up in " + format_duration(plan.timeout)};
    }
    std::unique_lock lock(mutex_);
    if (is_switchover_aborted_ || is_stopping_) {
      return Error{"it was aborted"};
    }
    ordered_.wait_for(lock, kPollInterval);
  }
  return Done{};
}

// After the deadline the successor may still take over, so this server stays a replica.
void Replication::check_handover() {
  if (!handover_due_at_ || !role_) {
    return;
  }
  const Endpoint successor = *role_;
  const bool has_taken_over = source_->history_id_at(disk::kVersionLimit) != handed_history_;
  if (!has_taken_over && !source_->has_successor_declined()) {
    if (Clock::now() >= *handover_due_at_) {
      end_switchover(Error{successor.text() +
                           " was told to take over, and has not been seen to. This server is now "
                           "its replica; check the roles of both"});
    }
    return;
  }
  source_->hand_over_to(std::nullopt);
  handover_due_at_.reset();
  if (has_taken_over) {
    store_.store_soon(role_);
    source_->redirect_to(successor);
    end_switchover(successor);
    return;
  }
  const Result<Done> resumed = apply_role(std::nullopt);
  end_switchover(Error{
      successor.text() + " could not take over" +
      (resumed ? ", so this server is the primary again" : ", and " + resumed.error().message)});
}

void Replication::end_switchover(Result<Endpoint> result) {
  {
    const std::scoped_lock lock(mutex_);
    if (std::exchange(switchover_stage_, SwitchoverStage::kNone) == SwitchoverStage::kNone) {
      return;
    }
    log(result ? LogLevel::kInfo : LogLevel::kError,
        result ? result->text() + " is now the primary"
               : "the switchover failed: " + result.error().message);
    switchover_result_ = std::move(result);
    wake_waiters();
  }
  apply_pause();
}

void Replication::drain() {
  end_thread();
  if (!source_->count_behind()) {
    return;
  }
  if (!role_) {
    {
      const std::scoped_lock lock(mutex_);
      keyspace_.set_paused(true);
    }
    keyspace_.follow();
  }
  keyspace_.flush_feed();
  const Clock::time_point deadline = Clock::now() + options_.shutdown_timeout;
  while (source_->count_behind() > 0U && Clock::now() < deadline) {
    std::this_thread::sleep_for(kPollInterval);
  }
  if (const std::size_t behind = source_->count_behind().value_or(0); behind > 0) {
    log(LogLevel::kWarning,
        std::to_string(behind) +
            " of the replicas did not catch up within the shutdown-timeout of " +
            format_duration(options_.shutdown_timeout));
  }
}

}  // namespace floe::replication
