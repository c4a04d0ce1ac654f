find_package(OpenSSL 3 REQUIRED)
find_package(spdlog REQUIRED)
find_package(fmt REQUIRED)
find_package(tomlplusplus REQUIRED)
pkg_check_modules(prometheus REQUIRED IMPORTED_TARGET prometheus-cpp-core)

floe_add_library(floe_server
  $<TARGET_OBJECTS:floe_client_net>
  config/config_file.cpp
  config/invocation.cpp
  config/options.cpp
  config/resolve.cpp
  disk/data_directory.cpp
  handoff/buffer.cpp
  handoff/buffer_budget.cpp
  handoff/outlet.cpp
  log.cpp
  metrics/http_protocol.cpp
  metrics/prometheus_text.cpp
  metrics/telemetry.cpp
  native/commands.cpp
  native/decode.cpp
  native/native_codec.cpp
  native/native_protocol.cpp
  native/range_commands.cpp
  native/replication_commands.cpp
  native/reply.cpp
  native/txn_body.cpp
  native/txn_commands.cpp
  native/watch_commands.cpp
  native/watches.cpp
  net/acceptor.cpp
  net/address.cpp
  net/connection.cpp
  net/connection_read_ahead.cpp
  net/io_thread.cpp
  net/stream.cpp
  net/tls.cpp
  password.cpp
  process/daemon.cpp
  process/health_check.cpp
  process/offline.cpp
  process/resources.cpp
  replication/apply.cpp
  replication/backlog.cpp
  replication/conversation.cpp
  replication/follower.cpp
  replication/full_sync.cpp
  replication/history.cpp
  replication/link.cpp
  replication/provenance.cpp
  replication/replication.cpp
  replication/role_store.cpp
  replication/source.cpp
  replication/source_flow.cpp
  replication/source_succession.cpp
  replication/switchover.cpp
  server.cpp
  watch/hub.cpp
  workers/worker.cpp)
target_compile_definitions(floe_server PUBLIC FLOE_VERSION="${PROJECT_VERSION}" PRIVATE ASIO_NO_DEPRECATED)
target_link_libraries(floe_server
  PUBLIC floe_common floe_disk floe_proto floe_storage
  PRIVATE fmt::fmt OpenSSL::SSL PkgConfig::prometheus spdlog::spdlog tomlplusplus::tomlplusplus)

set(resp_sources
  resp/call.cpp
  resp/channels.cpp
  resp/client.cpp
  resp/command_table.cpp
  resp/cursors.cpp
  resp/dispatch.cpp
  resp/glob.cpp
  resp/notifier.cpp
  resp/reply.cpp
  resp/request.cpp
  resp/resp_protocol.cpp
  resp/script.cpp
  resp/unknown_command.cpp)
set(resp_command_sources
  resp/commands/clients.cpp
  resp/commands/config.cpp
  resp/commands/connection.cpp
  resp/commands/expiry.cpp
  resp/commands/info.cpp
  resp/commands/introspection.cpp
  resp/commands/keys.cpp
  resp/commands/numbers.cpp
  resp/commands/pubsub.cpp
  resp/commands/ranges.cpp
  resp/commands/replication.cpp
  resp/commands/saving.cpp
  resp/commands/server.cpp
  resp/commands/strings.cpp
  resp/commands/substrings.cpp
  resp/commands/transactions.cpp)
target_sources(floe_server PRIVATE ${resp_sources} ${resp_command_sources})
# These small files spend their time on the same headers, so each group is compiled as one.
set_target_properties(floe_server PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(${resp_sources} PROPERTIES UNITY_GROUP resp)
set_source_files_properties(${resp_command_sources} PROPERTIES UNITY_GROUP resp_commands)

floe_add_executable(floe-server main.cpp process/allocator.cpp process/serve.cpp)
target_link_libraries(floe-server PRIVATE floe_server)
if(FLOE_SANITIZER)
  target_compile_definitions(floe-server PRIVATE FLOE_SANITIZED)
else()
  pkg_check_modules(jemalloc REQUIRED IMPORTED_TARGET jemalloc)
  target_compile_definitions(floe-server PRIVATE FLOE_JEMALLOC)
  target_link_libraries(floe-server PRIVATE PkgConfig::jemalloc)
endif()
