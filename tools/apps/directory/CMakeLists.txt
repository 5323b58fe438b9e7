pkg_check_modules(icu REQUIRED IMPORTED_TARGET icu-uc)
find_package(OpenSSL 3.0 REQUIRED)

add_library(khazana_directory STATIC
  database.cpp
  dn.cpp
  entry.cpp
  import.cpp
  spool.cpp
  unicode.cpp
  ldif/base64.cpp
  ldif/ldif_reader.cpp
  ldif/ldif_writer.cpp
  ldif/text_lines.cpp
  table/bucket.cpp
  table/layout.cpp
  table/pages.cpp
  table/table.cpp
  table/transaction.cpp)
target_link_libraries(khazana_directory PUBLIC khazana_cli PRIVATE OpenSSL::Crypto PkgConfig::icu PkgConfig::xxhash)

add_executable(kdir commands.cpp main.cpp)
target_link_libraries(kdir PRIVATE khazana_directory)

add_executable(kdir_benchmark benchmark.cpp)
target_link_libraries(kdir_benchmark PRIVATE khazana_directory)
set_target_properties(kdir_benchmark PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
