pkg_check_modules(libedit REQUIRED IMPORTED_TARGET libedit)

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
target_link_libraries(kchat PRIVATE khazana_cli PkgConfig::libedit)
