khazana_test(bench_tests
  load_test.cpp process_test.cpp relay_test.cpp report_test.cpp statistics_test.cpp LIBRARIES khazana_bench)
