pkg_check_modules(libedit REQUIRED IMPORTED_TARGET GLOBAL libedit)

# All but main, so that unit tests can link it.
add_library(kctl_commands STATIC
  append.cpp
  attributes.cpp
  backup.cpp
  command_line.cpp
  completion.cpp
  edit.cpp
  follow.cpp
  get.cpp
  get_tree.cpp
  json.cpp
  keygen.cpp
  list.cpp
  local_tree.cpp
  names.cpp
  output_file.cpp
  output_tree.cpp
  progress.cpp
  prompt.cpp
  put.cpp
  put_bundle.cpp
  put_tree.cpp
  rehome.cpp
  reports.cpp
  shell.cpp
  shell_commands.cpp
  shell_words.cpp
  tree_difference.cpp
  upload.cpp
  worker.cpp)
target_link_libraries(kctl_commands PUBLIC khazana_cli PRIVATE PkgConfig::libedit)

add_executable(kctl main.cpp)
target_link_libraries(kctl PRIVATE kctl_commands)
