find_package(doctest REQUIRED)

add_library(khazana_test_main STATIC main.cpp)
target_link_libraries(khazana_test_main PUBLIC doctest::doctest)
target_include_directories(khazana_test_main PUBLIC ${PROJECT_SOURCE_DIR})

# khazana_test(NAME sources... [LIBRARIES targets...])
# A doctest program that ctest runs. It lands in tests/bin, so that bin holds only what users run.
function(khazana_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test "" "" LIBRARIES)
  add_executable(${name} ${test_UNPARSED_ARGUMENTS})
  target_link_libraries(${name} PRIVATE khazana_test_main ${test_LIBRARIES})
  # Optimising the tests' own code takes far longer than running it. What they test stays optimised.
  target_compile_options(${name} PRIVATE $<$<CONFIG:Release>:-O0>)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  add_test(NAME ${name} COMMAND ${name})
endfunction()

foreach(folder sim cluster apps unit fuzz)
  add_subdirectory(${folder})
endforeach()
