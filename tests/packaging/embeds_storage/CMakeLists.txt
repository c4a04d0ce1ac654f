cmake_minimum_required(VERSION 3.22)
project(embeds_storage CXX)

find_package(floe 0.1 REQUIRED COMPONENTS storage)

add_executable(embeds_storage main.cpp)
target_link_libraries(embeds_storage PRIVATE floe::storage)
