pkg_check_modules(libedit REQUIRED IMPORTED_TARGET libedit)

# What kchat and kscore both need of a terminal.
add_library(khazana_terminal STATIC terminal/terminal.cpp terminal/typed_text.cpp terminal/wakeup.cpp)
target_link_libraries(khazana_terminal PUBLIC khazana_cli)

add_executable(kchat
  arguments.cpp
  by_pipe.cpp
  display.cpp
  line_editor.cpp
  listener.cpp
  main.cpp
  message.cpp
  on_terminal.cpp
  outbox.cpp
  room.cpp)
target_link_libraries(kchat PRIVATE khazana_terminal PkgConfig::libedit)
