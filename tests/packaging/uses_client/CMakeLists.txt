cmake_minimum_required(VERSION 3.22)
project(uses_client CXX)

find_package(floe 0.1 REQUIRED COMPONENTS client)

add_executable(uses_client main.cpp)
target_link_libraries(uses_client PRIVATE floe::client)
