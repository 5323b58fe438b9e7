pkg_check_modules(fuse3 REQUIRED IMPORTED_TARGET fuse3>=3.12)

add_executable(kmount
  directory_probe.cpp
  draft.cpp
  extended_attributes.cpp
  file_info.cpp
  file_system.cpp
  main.cpp
  names.cpp
  node.cpp
  node_table.cpp
  operations.cpp
  orphan.cpp
  outcome.cpp
  serve.cpp)
target_compile_definitions(kmount PRIVATE FUSE_USE_VERSION=312)
target_link_libraries(kmount PRIVATE khazana_cli PkgConfig::fuse3 Threads::Threads)
set_source_files_properties(main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

add_executable(kmount_floor floor.cpp)
target_compile_definitions(kmount_floor PRIVATE FUSE_USE_VERSION=312)
target_link_libraries(kmount_floor PRIVATE PkgConfig::fuse3)
set_target_properties(kmount_floor PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
