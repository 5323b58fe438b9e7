find_package(CLI11 REQUIRED)

# The simulated world, which the unit tests of the core and the policies use too.
add_library(khazana_sim STATIC client.cpp cluster.cpp describe.cpp disk.cpp host.cpp network.cpp subscriber.cpp world.cpp)
target_link_libraries(khazana_sim PUBLIC khazana_core khazana_client_protocol)

add_executable(
  ksim
  bootstrap_scenario.cpp
  checks/audit.cpp
  checks/backup.cpp
  checks/conflicts.cpp
  checks/durability.cpp
  checks/final_state.cpp
  checks/freshness.cpp
  checks/linearizability.cpp
  checks/ordering.cpp
  checks/region_checks.cpp
  coverage.cpp
  faults/faults.cpp
  faults/network_faults.cpp
  history/history.cpp
  history/model.cpp
  history/stored_data.cpp
  history/timeline.cpp
  main.cpp
  plan.cpp
  scenario.cpp
  setup.cpp
  slow_link_scenario.cpp
  workload/follower.cpp
  workload/names_workload.cpp
  workload/pipelined_names.cpp
  workload/operators.cpp
  workload/random_settings.cpp
  workload/worker.cpp)
target_link_libraries(ksim PRIVATE khazana_sim khazana_experiments CLI11::CLI11 PkgConfig::xxhash)
add_subdirectory(experiments)

set(KHAZANA_TEST_SEEDS 400 CACHE STRING "How many of the simulator's seeds the tests run")
add_test(NAME ksim_seeds COMMAND ksim --seeds ${KHAZANA_TEST_SEEDS})
add_test(NAME ksim_trace COMMAND ksim --seed 1)
# One seed cannot reach everything, so it must fail when it is held to the standard of a long run.
add_test(NAME ksim_incomplete_coverage_fails
         COMMAND sh -c "$<TARGET_FILE:ksim> --seeds 1 --long-run 1 --quiet; echo exit $?")
set_tests_properties(ksim_incomplete_coverage_fails PROPERTIES PASS_REGULAR_EXPRESSION
                     "never happened: .* 0 failed; the coverage is incomplete\nexit 1")
add_test(NAME planted_bugs_apply COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/bugs/run --dry-run)
