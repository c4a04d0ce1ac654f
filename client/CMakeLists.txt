find_package(OpenSSL 3 REQUIRED)

floe_add_library(floe_client
  $<TARGET_OBJECTS:floe_transport>
  client.cpp
  pipeline.cpp
  reconnecting_client.cpp
  resp_query.cpp
  sentinel.cpp
  transport.cpp
  txn.cpp
  watch_inbox.cpp
  wire_replies.cpp
  wire_requests.cpp)
target_link_libraries(floe_client PUBLIC floe_common PRIVATE floe_proto OpenSSL::SSL)
