pkg_check_modules(libedit REQUIRED IMPORTED_TARGET GLOBAL libedit)

# All but main, so that unit tests can link it.
add_library(kctl_commands STATIC
  command_line.cpp
  commands/append.cpp
  commands/attributes.cpp
  commands/backup.cpp
  commands/edit.cpp
  commands/failures.cpp
  commands/following.cpp
  commands/get.cpp
  commands/get_tree.cpp
  commands/json.cpp
  commands/keygen.cpp
  commands/list.cpp
  commands/names.cpp
  commands/put.cpp
  commands/put_tree.cpp
  commands/rehome.cpp
  commands/reports.cpp
  commands/tail.cpp
  commands/tree_removal.cpp
  commands/watch.cpp
  shell/completion.cpp
  shell/prompt.cpp
  shell/shell.cpp
  shell/shell_commands.cpp
  shell/shell_words.cpp
  shell/worker.cpp)
target_link_libraries(kctl_commands PUBLIC khazana_trees PRIVATE PkgConfig::libedit)

add_executable(kctl main.cpp)
target_link_libraries(kctl PRIVATE kctl_commands)
