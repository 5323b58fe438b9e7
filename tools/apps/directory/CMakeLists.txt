pkg_check_modules(icu REQUIRED IMPORTED_TARGET icu-uc)
find_package(OpenSSL 3.0 REQUIRED)

add_library(khazana_directory STATIC
  ldif/base64.cpp
  table/bucket.cpp
  database.cpp
  dn.cpp
  entry.cpp
  import.cpp
  table/layout.cpp
  ldif/ldif_reader.cpp
  ldif/ldif_writer.cpp
  table/pages.cpp
  spool.cpp
  table/table.cpp
  ldif/text_lines.cpp
  table/transaction.cpp
  unicode.cpp)
target_link_libraries(khazana_directory PUBLIC khazana_cli PRIVATE OpenSSL::Crypto PkgConfig::icu PkgConfig::xxhash)

add_executable(kdir commands.cpp main.cpp)
target_link_libraries(kdir PRIVATE khazana_directory)

add_executable(kdir_benchmark benchmark.cpp)
target_link_libraries(kdir_benchmark PRIVATE khazana_directory)
set_target_properties(kdir_benchmark PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
