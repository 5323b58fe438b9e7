pkg_check_modules(libedit REQUIRED IMPORTED_TARGET GLOBAL libedit)

# Between local trees and bundles. kedge uses these too.
add_library(kctl_trees STATIC
  local_folder.cpp local_tree.cpp output_file.cpp output_tree.cpp progress.cpp put_bundle.cpp tree_difference.cpp
  upload.cpp)
target_link_libraries(kctl_trees PUBLIC khazana_cli)

# All but main, so that unit tests can link it.
add_library(kctl_commands STATIC
  append.cpp
  attributes.cpp
  backup.cpp
  command_line.cpp
  completion.cpp
  edit.cpp
  failures.cpp
  following.cpp
  get.cpp
  get_tree.cpp
  json.cpp
  keygen.cpp
  list.cpp
  names.cpp
  prompt.cpp
  put.cpp
  put_tree.cpp
  rehome.cpp
  reports.cpp
  shell.cpp
  shell_commands.cpp
  shell_words.cpp
  tail.cpp
  watch.cpp
  worker.cpp)
target_link_libraries(kctl_commands PUBLIC kctl_trees PRIVATE PkgConfig::libedit)

add_executable(kctl main.cpp)
target_link_libraries(kctl PRIVATE kctl_commands)
