find_package(CLI11 REQUIRED)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET GLOBAL libxxhash)
pkg_check_modules(toml REQUIRED IMPORTED_TARGET GLOBAL tomlplusplus)

add_subdirectory(http)
add_subdirectory(syntax)
add_subdirectory(core)
add_subdirectory(store)
add_subdirectory(net)

add_library(khazana_server_flags STATIC config_file.cpp flags.cpp)
target_compile_definitions(khazana_server_flags PRIVATE KHAZANA_VERSION="${PROJECT_VERSION}")
target_link_libraries(khazana_server_flags PUBLIC khazana_transport PRIVATE khazana_syntax CLI11::CLI11 PkgConfig::toml)

# All but main, so that a program with policies of its own can link it.
add_library(khazana_server STATIC program.cpp)
target_link_libraries(khazana_server PUBLIC khazana_policies PRIVATE khazana_net khazana_server_flags)

add_executable(kserver main.cpp)
target_link_libraries(kserver PRIVATE khazana_server)
