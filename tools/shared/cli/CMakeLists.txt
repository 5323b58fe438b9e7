find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)

# What every program that users type has in common.
add_library(khazana_cli STATIC
  console.cpp descriptor.cpp file_time.cpp input_file.cpp line_reader.cpp program.cpp terminal.cpp typed_text.cpp
  wakeup.cpp write_file.cpp)
target_include_directories(khazana_cli PUBLIC ${PROJECT_SOURCE_DIR})
target_compile_definitions(khazana_cli PUBLIC KHAZANA_VERSION="${PROJECT_VERSION}")
target_link_libraries(khazana_cli PUBLIC khazana CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json PRIVATE PkgConfig::xxhash)
