khazana_test(bench_tests
  growth_test.cpp load_test.cpp process_test.cpp relay_test.cpp report_test.cpp statistics_test.cpp
  LIBRARIES khazana_bench)

if(TARGET kbench)
  add_test(NAME kbench_growth COMMAND kbench growth --quick)
  add_test(NAME kbench_conits COMMAND kbench conits --quick walk commit cold-walk replicas-1-45)
endif()
