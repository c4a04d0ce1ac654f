floe_add_test(server_test
  SOURCES backlog_test.cpp buffer_sizer_test.cpp buffer_test.cpp config_test.cpp
          connection_handle_test.cpp handoff_test.cpp history_test.cpp resources_test.cpp
          server_test.cpp wire_test.cpp
  LIBRARIES floe_server_app floe_client)

floe_add_test(watch_test
  SOURCES watch_test.cpp
  LIBRARIES floe_server_app floe_client)

floe_add_test(in_process_test
  SOURCES in_process_server.cpp native_modes_test.cpp native_scripts_test.cpp replication_test.cpp
          request_loop_test.cpp
  LIBRARIES floe_server_protocols)

floe_add_test(scripting_test
  SOURCES scripting/library_test.cpp scripting/limits_test.cpp scripting/reply_test.cpp
          scripting/sandbox_test.cpp scripting/script_test.cpp
  LIBRARIES floe_server_scripting)
