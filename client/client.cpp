#include "floe/client/client.h"

#include "floe/client/pipeline.h"
#include "floe/client/sentinel.h"
#include "floe/client/transport.h"

namespace floe::client {

Result<Client> Client::connect(const Options& options) {
  const Result<Endpoint> server =
      options.sentinel ? find_primary(options) : Endpoint{options.host, options.port};
  if (!server) {
    return server.error();
  }
  const transport::Deadline deadline(options.connect_timeout);
  Result<transport::Stream> stream = open_stream(*server, options.tls, deadline);
  if (!stream) {
    return stream.error();
  }
  Client client(std::make_unique<Pipeline>(std::move(*stream), options));
  Result<Done> accepted = Done{};
  Result<Done> selected = Done{};
  if (options.password) {
    client.send(Authenticate{*options.password},
                [&](Result<Done> reply) { accepted = std::move(reply); });
  }
  if (options.database != 0) {
    client.send(Select{options.database}, [&](Result<Done> reply) { selected = std::move(reply); });
  }
  client.pipeline_->flush_by(deadline);
  if (!accepted) {
    return accepted.error();
  }
  if (!selected) {
    const bool is_too_old = selected.error().code == ErrorCode::kUnknownRequest;
    return is_too_old ? Error{ErrorCode::kUnknownRequest,
                              "the server is of a release that has only database 0"}
                      : selected.error();
  }
  return client;
}

Client::Client(std::unique_ptr<Pipeline> pipeline) : pipeline_(std::move(pipeline)) {}
Client::Client(Client&&) noexcept = default;
Client& Client::operator=(Client&&) noexcept = default;
Client::~Client() = default;

void Client::submit(const AnyCommand& command, std::function<void(Result<AnyReply>&&)> callback) {
  pipeline_->submit(command, std::move(callback));
}

void Client::flush() {
  pipeline_->flush();
}

void Client::poll() {
  pipeline_->poll();
}

bool Client::is_open() const {
  return pipeline_->is_open();
}

Result<Done> Client::scan(Scan command, FunctionRef<bool(const Entry&)> visit) {
  while (command.limit != 0U) {
    Result<Page> page = call(command);
    if (!page) {
      return page.error();
    }
    for (const Entry& entry : page->entries) {
      if (!visit(entry) || (command.limit && --*command.limit == 0)) {
        return Done{};
      }
    }
    if (!page->remaining) {
      break;
    }
    command.range = std::move(*page->remaining);
  }
  return Done{};
}

Result<std::optional<Changes>> Client::next_changes(Duration timeout) {
  return pipeline_->next_changes(transport::Deadline(timeout));
}

Result<Subscription> Client::list_and_watch(const Watch& command,
                                            FunctionRef<bool(const Entry&)> visit) {
  Result<Subscription> watch = call(command);
  if (!watch) {
    return watch;
  }
  Scan listing{.range = command.range, .keys_only = command.keys_only};
  if (command.key) {
    listing.range = {.start = std::string(*command.key), .end = std::string(*command.key) + '\0'};
  }
  const Result<Done> listed = scan(listing, [&](const Entry& entry) {
    if (entry.version >= watch->first_version) {
      pipeline_->watches().skip_up_to(watch->id, entry.key, entry.version);
    }
    return visit(entry);
  });
  if (!listed) {
    send(CancelWatch{watch->id}, [](const Result<bool>&) {});
    flush();
    pipeline_->watches().forget(watch->id);
    return listed.error();
  }
  return watch;
}

}  // namespace floe::client
