floe_add_library(floe_simulated_disk simulated_directory.cpp)
target_link_libraries(floe_simulated_disk PUBLIC floe_disk)

floe_add_test(disk_test
  SOURCES damage_test.cpp edits_test.cpp persistence_test.cpp
  LIBRARIES floe_simulated_disk)
