option(KHAZANA_FUZZ "Link the fuzzers, which need clang" OFF)

# Any other build still compiles them, so that they are linted and cannot rot.
foreach(fuzzer frame_fuzzer attributes_fuzzer)
  if(KHAZANA_FUZZ)
    add_executable(${fuzzer} ${fuzzer}.cpp)
    target_link_options(${fuzzer} PRIVATE -fsanitize=fuzzer)
  else()
    add_library(${fuzzer} OBJECT ${fuzzer}.cpp)
  endif()
  target_link_libraries(${fuzzer} PRIVATE khazana_policies)
endforeach()

add_executable(write_seeds write_seeds.cpp)
target_link_libraries(write_seeds PRIVATE khazana_schema)
set_target_properties(write_seeds PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
