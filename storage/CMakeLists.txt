floe_add_library(floe_storage lockfree/futex.cpp lockfree/hazard_pointers.cpp)
target_link_libraries(floe_storage PUBLIC floe_common Threads::Threads)
