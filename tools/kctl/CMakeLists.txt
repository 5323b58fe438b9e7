# All but main, so that unit tests can link it.
add_library(kctl_commands STATIC
  append.cpp
  attributes.cpp
  command_line.cpp
  edit.cpp
  follow.cpp
  get.cpp
  get_tree.cpp
  json.cpp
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
target_link_libraries(kctl_commands PUBLIC khazana_cli)

add_executable(kctl main.cpp)
target_link_libraries(kctl PRIVATE kctl_commands)
