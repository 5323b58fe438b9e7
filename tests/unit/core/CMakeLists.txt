khazana_test(
  core_test
  admission_test.cpp
  append_test.cpp
  backup_test.cpp
  cache_test.cpp
  controls_test.cpp
  damage_test.cpp
  disk_test.cpp
  joining_test.cpp
  leftovers_test.cpp
  lww_test.cpp
  names_test.cpp
  odd_requests_test.cpp
  old_folders_test.cpp
  pacing_test.cpp
  rehome_test.cpp
  retirement_test.cpp
  session_test.cpp
  shaping_test.cpp
  statistics_test.cpp
  story.cpp
  strict_test.cpp
  takeover_test.cpp
  tree_test.cpp
  trip_test.cpp
  LIBRARIES khazana_sim khazana_store)
target_compile_definitions(core_test PRIVATE KHAZANA_FIXTURES="${PROJECT_SOURCE_DIR}/tests/fixtures")
