floe_add_test(proto_test SOURCES framing_test.cpp LIBRARIES floe_proto)
