floe_add_test(client_test
  SOURCES client_test.cpp mock_server.cpp wire_test.cpp
  LIBRARIES floe_client floe_proto)
