#include "floe/server/runtime/handoff/connection_handle.h"

#include <algorithm>
#include <utility>

namespace floe {

void ResumeToken::resume(Resume where) const {
  handle_->resume(parking_, where);
}

ConnectionHandle::Push ConnectionHandle::push(std::string_view messages) {
  const std::scoped_lock lock(mutex_);
  if (orders_.closes) {
    return Push::kClosed;
  }
  const std::size_t largest_bytes = std::max(largest_bytes_, messages.size());
  if (waiting_.size() + messages.size() > kBoundBytes + largest_bytes ||
      !waiting_.try_reserve(messages.size())) {
    return Push::kOverflow;
  }
  largest_bytes_ = largest_bytes;
  waiting_.force_append(messages);
  notify();
  return Push::kQueued;
}

void ConnectionHandle::push_notice(std::string_view notice) {
  const std::scoped_lock lock(mutex_);
  if (!orders_.closes) {
    waiting_.force_append(notice);
    notify();
  }
}

void ConnectionHandle::close(std::string_view notice) {
  const std::scoped_lock lock(mutex_);
  if (!std::exchange(orders_.closes, true)) {
    waiting_.release();
    waiting_.force_append(notice);
    notify();
  }
}

bool ConnectionHandle::is_closed() const {
  return orders().closes;
}

std::size_t ConnectionHandle::waiting_bytes() const {
  const std::scoped_lock lock(mutex_);
  return waiting_.size();
}

ResumeToken ConnectionHandle::park() {
  const std::scoped_lock lock(mutex_);
  orders_.resume.reset();
  return {shared_from_this(), ++parking_};
}

void ConnectionHandle::resume(std::uint64_t parking, Resume where) {
  const std::scoped_lock lock(mutex_);
  if (parking == parking_ && !orders_.resume && !orders_.closes) {
    orders_.resume = where;
    notify();
  }
}

void ConnectionHandle::move_to(Buffer& output) {
  const std::scoped_lock lock(mutex_);
  if (waiting_.empty()) {
    return;
  }
  largest_bytes_ = 0;
  if (output.empty()) {
    output.swap(waiting_);
  } else {
    // This exceeds the budget by no more than the release below gives back.
    output.force_append(waiting_.bytes());
    waiting_.release();
  }
}

void ConnectionHandle::attach(ConnectionIdentity identity, std::function<void()> send_mail) {
  identity_ = std::move(identity);
  send_mail_ = std::move(send_mail);
}

void ConnectionHandle::detach() {
  const std::scoped_lock lock(mutex_);
  orders_.closes = true;
  send_mail_ = nullptr;
  waiting_.release();
}

void ConnectionHandle::take_mail() {
  const std::scoped_lock lock(mutex_);
  has_mail_ = false;
}

ConnectionHandle::Orders ConnectionHandle::orders() const {
  const std::scoped_lock lock(mutex_);
  return orders_;
}

void ConnectionHandle::trim() {
  const std::scoped_lock lock(mutex_);
  waiting_.trim();
}

// The caller holds the lock, which keeps detach() from returning while the inbox is in use.
void ConnectionHandle::notify() {
  if (send_mail_ && !std::exchange(has_mail_, true)) {
    send_mail_();
  }
}

}  // namespace floe
