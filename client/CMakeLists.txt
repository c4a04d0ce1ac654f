find_package(OpenSSL 3 REQUIRED)
find_package(fmt REQUIRED)

# A replica dials its primary with these too.
add_library(floe_client_net OBJECT
  net/byte_queue.cpp
  net/connector.cpp
  net/resp.cpp
  net/resp_question.cpp
  net/socket.cpp
  net/stream.cpp
  net/tls.cpp)
floe_configure_target(floe_client_net)
target_link_libraries(floe_client_net PUBLIC floe_common PRIVATE OpenSSL::SSL)

floe_add_library(floe_client
  client.cpp
  $<TARGET_OBJECTS:floe_client_net>
  pipeline.cpp
  reconnecting_client.cpp
  sentinel.cpp
  txn.cpp
  watch_inbox.cpp
  wire.cpp)
target_link_libraries(floe_client PUBLIC floe_common PRIVATE floe_proto OpenSSL::SSL)

add_subdirectory(tool)
add_subdirectory(cli)
add_subdirectory(bench)
