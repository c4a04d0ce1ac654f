find_path(PROTOZERO_INCLUDE_DIR protozero/pbf_reader.hpp REQUIRED)

floe_add_library(floe_bench
  connection_pool.cpp
  dataset.cpp
  event_loop.cpp
  expiry_tracker.cpp
  floe_protocol.cpp
  histogram.cpp
  key_chooser.cpp
  memcached_protocol.cpp
  poller.cpp
  report.cpp
  resp_protocol.cpp
  settings.cpp
  traffic.cpp)
target_include_directories(floe_bench SYSTEM PRIVATE ${PROTOZERO_INCLUDE_DIR})
target_link_libraries(floe_bench PUBLIC floe_tool PRIVATE floe_proto Threads::Threads)

floe_add_executable(floe-bench main.cpp)
target_compile_definitions(floe-bench PRIVATE FLOE_VERSION="${PROJECT_VERSION}")
target_link_libraries(floe-bench PRIVATE floe_bench)
