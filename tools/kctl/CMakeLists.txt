find_package(CLI11 REQUIRED)
find_package(nlohmann_json REQUIRED)

# All but main, so that unit tests can link it.
add_library(kctl_commands STATIC
  append.cpp
  attributes.cpp
  command_line.cpp
  console.cpp
  descriptor.cpp
  edit.cpp
  follow.cpp
  get.cpp
  get_tree.cpp
  json.cpp
  line_reader.cpp
  list.cpp
  local_tree.cpp
  names.cpp
  output_file.cpp
  output_tree.cpp
  progress.cpp
  put.cpp
  put_bundle.cpp
  put_tree.cpp
  reports.cpp
  tree_difference.cpp
  upload.cpp)
target_include_directories(kctl_commands PUBLIC ${PROJECT_SOURCE_DIR})
target_compile_definitions(kctl_commands PRIVATE KHAZANA_VERSION="${PROJECT_VERSION}")
target_link_libraries(kctl_commands PUBLIC khazana PRIVATE CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json)

add_executable(kctl main.cpp)
target_link_libraries(kctl PRIVATE kctl_commands)
