floe_add_test(common_test
  SOURCES printable_test.cpp text_file_test.cpp units_test.cpp
  LIBRARIES floe_common)
