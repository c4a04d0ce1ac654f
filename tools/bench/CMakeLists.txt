find_path(PROTOZERO_INCLUDE_DIR protozero/pbf_reader.hpp REQUIRED)

floe_add_library(floe_bench
  dataset.cpp
  driver.cpp
  expiry_ledger.cpp
  fleet.cpp
  floe_codec.cpp
  histogram.cpp
  key_chooser.cpp
  memcached_codec.cpp
  poller.cpp
  report.cpp
  resp_codec.cpp
  settings.cpp
  traffic.cpp)
target_include_directories(floe_bench SYSTEM PRIVATE ${PROTOZERO_INCLUDE_DIR})
target_link_libraries(floe_bench PUBLIC floe_tool PRIVATE floe_proto Threads::Threads)

floe_add_executable(floe-bench main.cpp)
target_compile_definitions(floe-bench PRIVATE FLOE_VERSION="${PROJECT_VERSION}")
target_link_libraries(floe-bench PRIVATE floe_bench)
