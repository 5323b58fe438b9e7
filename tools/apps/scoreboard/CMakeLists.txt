add_executable(kscore
  arguments.cpp
  board.cpp
  by_pipe.cpp
  live_table.cpp
  main.cpp
  on_terminal.cpp
  rate.cpp
  scores.cpp
  table.cpp
  watcher.cpp)
target_link_libraries(kscore PRIVATE khazana_cli)
