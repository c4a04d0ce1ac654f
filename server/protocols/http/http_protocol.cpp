#include "floe/server/protocols/http/http_protocol.h"

#include <fmt/core.h>

#include "floe/server/protocols/http/prometheus_text.h"
#include "floe/server/runtime/workers/request_group.h"

namespace floe {
namespace {

constexpr std::size_t kMaxHeadBytes = 8192;

struct HttpReply {
  std::string_view status;
  std::string body;
  std::string_view type = "text/plain; charset=utf-8";

  std::string text(bool with_body = true) const {
    return fmt::format(
        "HTTP/1.1 {}\r\nContent-Type: {}\r\nContent-Length: {}\r\nAllow: GET, HEAD\r\n"
        "Connection: close\r\n\r\n{}",
        status, type, body.size(), with_body ? std::string_view(body) : "");
  }
};

bool has_whole_head(std::string_view input) {
  const std::string_view head = input.substr(0, kMaxHeadBytes);
  return head.find("\n\r\n") != std::string_view::npos ||
         head.find("\n\n") != std::string_view::npos;
}

// Removes and returns the text before the next space.
std::string_view take_word(std::string_view& line) {
  const std::string_view word = line.substr(0, line.find(' '));
  line.remove_prefix(std::min(line.size(), word.size() + 1));
  return word;
}

class HttpState final : public ProtocolState {
 public:
  MissingBytes missing_bytes(std::string_view input) const override {
    const bool has_work = input.size() >= kMaxHeadBytes || has_whole_head(input);
    return {.estimate = has_work ? 0 : kMaxHeadBytes - input.size()};
  }

  bool is_authenticated() const override { return false; }

  std::string closing_message(CloseReason reason) const override {
    if (reason == CloseReason::kTooManyConnections || reason == CloseReason::kBuffersFull) {
      return HttpReply{"503 Service Unavailable", "too busy\n"}.text();
    }
    return HttpReply{"408 Request Timeout", "no request came in time\n"}.text();
  }
};

class HttpInterpreter final : public Interpreter {
 public:
  HttpInterpreter(const Telemetry& telemetry, const std::atomic<bool>& is_ready)
      : telemetry_(telemetry), is_ready_(is_ready) {}

  void gather(Job&, RequestGroup& group) override { group.add_load(RequestGroup::kSliceRequests); }

  // The reply ignores the buffer budget, since metrics matter most when that is spent. The port's
  // connection limit bounds the excess.
  Next execute(Job& job, RequestGroup&, Batch& batch) override {
    const std::string_view input = job.input.bytes();
    job.output.force_append(answer(input, batch.mode()).text(!input.starts_with("HEAD ")));
    job.is_last_output = true;
    return Next::kHome;
  }

  void end_group() override {}

 private:
  HttpReply answer(std::string_view input, Mode mode) const {
    if (!has_whole_head(input)) {
      return {"431 Request Header Fields Too Large", "the request is too long\n"};
    }
    std::string_view line = input.substr(0, input.find('\n'));
    const std::string_view method = take_word(line);
    const std::string_view target = take_word(line);
    if (!line.starts_with("HTTP/1.")) {
      return {"400 Bad Request", "this port speaks HTTP/1.1\n"};
    }
    if (method != "GET" && method != "HEAD") {
      return {"405 Method Not Allowed", "use GET\n"};
    }
    return page(target.substr(0, target.find('?')), mode);
  }

  HttpReply page(std::string_view path, Mode mode) const {
    if (path == "/metrics") {
      return {"200 OK", prometheus_text(telemetry_.report()),
              "text/plain; version=0.0.4; charset=utf-8"};
    }
    if (path == "/readyz" && (!is_ready_.load() || mode == Mode::kLoading)) {
      return {"503 Service Unavailable", "not ready\n"};
    }
    if (path == "/readyz" && telemetry_.is_disk_out_of_order()) {
      return {"503 Service Unavailable", "the disk has failed\n"};
    }
    if (path == "/healthz" || path == "/readyz") {
      return {"200 OK", "ok\n"};
    }
    return {"404 Not Found", "try /metrics, /healthz or /readyz\n"};
  }

  const Telemetry& telemetry_;
  const std::atomic<bool>& is_ready_;
};

class HttpProtocol final : public Protocol {
 public:
  HttpProtocol(const Telemetry& telemetry, const std::atomic<bool>& is_ready)
      : stateless_(telemetry, is_ready) {}

  std::unique_ptr<ProtocolState> make_state() const override {
    return std::make_unique<HttpState>();
  }

  std::unique_ptr<Interpreter> make_interpreter() const override {
    return std::make_unique<HttpInterpreter>(stateless_);
  }

 private:
  const HttpInterpreter stateless_;
};

}  // namespace

std::unique_ptr<Protocol> make_http_protocol(const Telemetry& telemetry,
                                             const std::atomic<bool>& is_ready) {
  return std::make_unique<HttpProtocol>(telemetry, is_ready);
}

}  // namespace floe
