floe_add_test(server_test
  SOURCES buffer_test.cpp config_test.cpp handoff_test.cpp outlet_test.cpp
          resources_test.cpp server_test.cpp wire_test.cpp
  LIBRARIES floe_server floe_client)
