# find_package(floe [COMPONENTS client storage]) gives floe::client, and floe::storage with
# floe::disk. With no components it gives all. Only the client needs protobuf and OpenSSL.

include(CMakeFindDependencyMacro)
find_dependency(Threads)
include(${CMAKE_CURRENT_LIST_DIR}/floe-common.cmake)

if(NOT floe_FIND_COMPONENTS OR "client" IN_LIST floe_FIND_COMPONENTS)
  find_dependency(OpenSSL 3)
  find_dependency(Protobuf)
  include(${CMAKE_CURRENT_LIST_DIR}/floe-proto.cmake)
  include(${CMAKE_CURRENT_LIST_DIR}/floe-client.cmake)
  set(floe_client_FOUND TRUE)
endif()

if(NOT floe_FIND_COMPONENTS OR "storage" IN_LIST floe_FIND_COMPONENTS)
  include(${CMAKE_CURRENT_LIST_DIR}/floe-storage.cmake)
  include(${CMAKE_CURRENT_LIST_DIR}/floe-disk.cmake)
  set(floe_storage_FOUND TRUE)
endif()

foreach(floe_component IN LISTS floe_FIND_COMPONENTS)
  if(floe_FIND_REQUIRED_${floe_component} AND NOT floe_${floe_component}_FOUND)
    set(floe_FOUND FALSE)
    set(floe_NOT_FOUND_MESSAGE "The components are client and storage, not ${floe_component}.")
  endif()
endforeach()
