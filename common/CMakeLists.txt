floe_add_library(floe_common
  check.cpp endpoint.cpp printable.cpp text_decoder.cpp text_file.cpp units.cpp utf8.cpp)
