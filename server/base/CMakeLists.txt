# What every layer may use: the log, counters, addresses and the option structs.
floe_add_library(floe_server_base
  $<TARGET_OBJECTS:floe_transport>
  address.cpp
  log.cpp
  password.cpp
  rdb.cpp
  resources.cpp)
target_link_libraries(floe_server_base
  PUBLIC floe_common floe_disk floe_storage fmt::fmt
  PRIVATE OpenSSL::SSL PkgConfig::lzf spdlog::spdlog)
target_compile_definitions(floe_server_base PUBLIC FLOE_VERSION="${PROJECT_VERSION}")
