find_package(OpenSSL 3 REQUIRED)
find_package(fmt REQUIRED)

add_subdirectory(shared)
add_subdirectory(cli)
add_subdirectory(bench)
