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
  trip.cpp
  trip_replay.cpp)
# These files are small beside the headers that they share, so they are one group.
set_target_properties(khazana_experiments PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
target_link_libraries(khazana_experiments PUBLIC khazana_plot khazana_sim khazana_web_log)

khazana_test(experiments_test experiments_test.cpp LIBRARIES khazana_experiments)
