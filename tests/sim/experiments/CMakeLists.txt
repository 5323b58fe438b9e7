pkg_check_modules(lzma REQUIRED IMPORTED_TARGET liblzma)

add_library(khazana_experiments STATIC
  chat.cpp
  command.cpp
  delays.cpp
  directory.cpp
  mixed.cpp
  partitions.cpp
  push_pull.cpp
  scoreboard.cpp
  testbed.cpp
  text_file.cpp
  trip.cpp
  trip_replay.cpp
  web_log.cpp)
# These files are small beside the headers that they share, so they are one group.
set_target_properties(khazana_experiments PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
target_link_libraries(khazana_experiments PUBLIC khazana_plot khazana_sim PRIVATE khazana_cli PkgConfig::lzma)

khazana_test(experiments_test experiments_test.cpp LIBRARIES khazana_experiments)
