# What commands ask for beside the keyspace, in the same way on every port.
floe_add_library(floe_server_services
  durability/data_directory.cpp
  replication/apply.cpp
  replication/backlog.cpp
  replication/conversation.cpp
  replication/follower.cpp
  replication/full_sync.cpp
  replication/history.cpp
  replication/kept_file.cpp
  replication/link.cpp
  replication/provenance.cpp
  replication/replication.cpp
  replication/role_store.cpp
  replication/source.cpp
  replication/source_flow.cpp
  replication/source_succession.cpp
  replication/source_waiting.cpp
  replication/switchover.cpp
  telemetry/telemetry.cpp
  watch/hub.cpp)
target_link_libraries(floe_server_services
  PUBLIC floe_server_runtime floe_proto
  PRIVATE OpenSSL::SSL)
