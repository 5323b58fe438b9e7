pkg_check_modules(icu REQUIRED IMPORTED_TARGET icu-uc)

add_library(khazana_directory STATIC
  base64.cpp
  bucket.cpp
  database.cpp
  dn.cpp
  entry.cpp
  import.cpp
  layout.cpp
  ldif_reader.cpp
  ldif_writer.cpp
  pages.cpp
  spool.cpp
  table.cpp
  text_lines.cpp
  transaction.cpp
  unicode.cpp)
target_link_libraries(khazana_directory PUBLIC khazana_cli PRIVATE PkgConfig::icu PkgConfig::xxhash)

add_executable(kdir commands.cpp main.cpp)
target_link_libraries(kdir PRIVATE khazana_directory)

add_executable(kdir_benchmark benchmark.cpp)
target_link_libraries(kdir_benchmark PRIVATE khazana_directory)
set_target_properties(kdir_benchmark PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
