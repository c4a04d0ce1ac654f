floe_add_library(floe_common check.cpp)
