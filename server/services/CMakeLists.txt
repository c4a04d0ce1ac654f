# The Lua engine, which knows nothing of the rest of the server.
floe_add_library(floe_server_scripting
  scripting/base_library.cpp
  scripting/bit_library.cpp
  scripting/budget.cpp
  scripting/compiler.cpp
  scripting/coroutine_library.cpp
  scripting/engine.cpp
  scripting/json_library.cpp
  scripting/json_size.cpp
  scripting/math_library.cpp
  scripting/msgpack_library.cpp
  scripting/pattern.cpp
  scripting/read_only.cpp
  scripting/redis_library.cpp
  scripting/reply_reader.cpp
  scripting/reply_writer.cpp
  scripting/sandbox.cpp
  scripting/script.cpp
  scripting/script_cache.cpp
  scripting/script_error.cpp
  scripting/sha1.cpp
  scripting/shebang.cpp
  scripting/string_library.cpp
  scripting/struct_library.cpp
  scripting/table_library.cpp
  scripting/text_buffer.cpp)
target_link_libraries(floe_server_scripting
  PUBLIC floe_common
  PRIVATE OpenSSL::Crypto fmt::fmt PkgConfig::lua)
# Even a short script makes dozens of calls into the shared Lua library.
target_compile_options(floe_server_scripting PRIVATE -fno-plt)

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
  replication/source_versions.cpp
  replication/source_waiting.cpp
  replication/switchover.cpp
  side_threads/side_pool.cpp
  side_threads/side_threads.cpp
  telemetry/telemetry.cpp
  watch/hub.cpp)
target_link_libraries(floe_server_services
  PUBLIC floe_server_runtime floe_server_scripting floe_proto
  PRIVATE OpenSSL::SSL)
