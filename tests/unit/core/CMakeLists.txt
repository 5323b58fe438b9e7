khazana_test(
  core_test
  append_test.cpp
  cache_test.cpp
  controls_test.cpp
  disk_test.cpp
  lww_test.cpp
  names_test.cpp
  odd_requests_test.cpp
  pacing_test.cpp
  session_test.cpp
  shaping_test.cpp
  story.cpp
  strict_test.cpp
  tree_test.cpp
  trip_test.cpp
  LIBRARIES khazana_sim)
