cmake_minimum_required(VERSION 3.25)
project(Khazana VERSION 0.1.0 LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)

# A project that takes this one in keeps its own build type, flags and cache.
if(PROJECT_IS_TOP_LEVEL)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
  set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release)
  endif()
  set(CMAKE_CXX_FLAGS_RELEASE "-O2")
  option(CMAKE_UNITY_BUILD "Compile the files of a folder in groups" ON)
  # Fields with defaults are left out of designated initializers on purpose.
  add_compile_options(-Wall -Wextra -Wshadow -Werror -Wno-missing-field-initializers)
else()
  option(KHAZANA_PROGRAMS "Build Khazana's server and tools, and not only its library" OFF)
endif()

# -DKHAZANA_MINIMAL=ON configures only kserver and kctl, which is all that `tools/dev demo` runs. It is kept out of the
# cache, so that configuring the same folder again brings back the applications, the packaging and the tests.
set(khazana_minimal "${KHAZANA_MINIMAL}")
unset(KHAZANA_MINIMAL CACHE)

# Most of the time to compile or lint a file goes on the headers that it shares with its neighbours.
if(NOT DEFINED CMAKE_UNITY_BUILD)
  set(CMAKE_UNITY_BUILD ON)
endif()
set(CMAKE_UNITY_BUILD_BATCH_SIZE 8)
# g++ takes each source file of a group for a header, which must not use an unnamed namespace.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
find_package(cereal REQUIRED)
find_package(fmt REQUIRED)
find_package(tl-expected REQUIRED)

add_subdirectory(schema)
add_subdirectory(kclient)
target_compile_features(khazana INTERFACE cxx_std_20)
add_library(Khazana::kclient ALIAS khazana)

if(PROJECT_IS_TOP_LEVEL OR KHAZANA_PROGRAMS)
  foreach(folder policies kserver tools)
    add_subdirectory(${folder})
  endforeach()
endif()
if(NOT PROJECT_IS_TOP_LEVEL OR khazana_minimal)
  return()
endif()

add_subdirectory(tools/development/package)
enable_testing()
add_subdirectory(tests)

# `programs` builds what users run, and neither tests nor kbench.
add_custom_target(programs)
function(add_programs_below folder)
  get_directory_property(targets DIRECTORY ${folder} BUILDSYSTEM_TARGETS)
  list(REMOVE_ITEM targets programs kbench khazana_bench)
  if(targets)
    add_dependencies(programs ${targets})
  endif()
  get_directory_property(children DIRECTORY ${folder} SUBDIRECTORIES)
  list(REMOVE_ITEM children ${PROJECT_SOURCE_DIR}/tests)
  foreach(child IN LISTS children)
    add_programs_below(${child})
  endforeach()
endfunction()
add_programs_below(${PROJECT_SOURCE_DIR})
