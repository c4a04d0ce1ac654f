find_package(simdjson REQUIRED)
pkg_check_modules(libedit REQUIRED IMPORTED_TARGET libedit)

floe_add_library(floe_cli
  command_table.cpp
  completion.cpp
  database_commands.cpp
  database_visitor.cpp
  dispatch.cpp
  entry_json.cpp
  eval_command.cpp
  export_command.cpp
  help.cpp
  import_command.cpp
  import_line.cpp
  input_file.cpp
  json_fields.cpp
  key_commands.cpp
  line_editor.cpp
  prompt.cpp
  range_commands.cpp
  replication_commands.cpp
  script_view.cpp
  sentinel_flags.cpp
  server_commands.cpp
  split.cpp
  switchover_command.cpp
  stats_view.cpp
  txn_command.cpp
  txn_file.cpp
  watch_command.cpp)
target_link_libraries(floe_cli PUBLIC floe_tool PRIVATE simdjson::simdjson PkgConfig::libedit)
# Reports a handler that handlers.h does not declare, and that therefore has no row in the table.
target_compile_options(floe_cli PRIVATE
  $<IF:$<CXX_COMPILER_ID:GNU>,-Wmissing-declarations,-Wmissing-prototypes>)

floe_add_executable(floe-cli main.cpp)
target_compile_definitions(floe-cli PRIVATE FLOE_VERSION="${PROJECT_VERSION}")
target_link_libraries(floe-cli PRIVATE floe_cli)
