find_program(CAPNP_COMPILER capnp REQUIRED)
pkg_check_modules(capnp REQUIRED IMPORTED_TARGET GLOBAL capnp)

# Everything that the Cap'n Proto compiler writes. The linter needs it, but no objects.
add_custom_target(khazana_generated)

# khazana_capnp(TARGET files...)
# Compiles .capnp files into TARGET, which must be defined in the calling folder. Files are named from the top of
# the project: `import "/schema/model.capnp"` in a schema, `#include "schema/model.capnp.h"` in C++.
function(khazana_capnp target)
  set(generated ${PROJECT_BINARY_DIR}/generated)
  file(MAKE_DIRECTORY ${generated})
  file(GLOB importable ${PROJECT_SOURCE_DIR}/schema/*.capnp)
  set(schemas)
  set(outputs)
  foreach(schema IN LISTS ARGN)
    cmake_path(ABSOLUTE_PATH schema NORMALIZE)
    cmake_path(RELATIVE_PATH schema BASE_DIRECTORY ${PROJECT_SOURCE_DIR} OUTPUT_VARIABLE name)
    list(APPEND schemas ${schema})
    list(APPEND outputs ${generated}/${name}.h ${generated}/${name}.c++)
  endforeach()

  add_custom_command(
    OUTPUT ${outputs}
    COMMAND ${CAPNP_COMPILER} compile --output=c++:${generated} --src-prefix=${PROJECT_SOURCE_DIR}
            --import-path=${PROJECT_SOURCE_DIR} ${schemas}
    DEPENDS ${schemas} ${importable}
    COMMENT "Compiling the schemas of ${target}"
    VERBATIM)
  add_custom_target(${target}_capnp DEPENDS ${outputs})
  add_dependencies(${target} ${target}_capnp)
  add_dependencies(khazana_generated ${target}_capnp)

  target_sources(${target} PRIVATE ${outputs})
  set_source_files_properties(${outputs} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  target_include_directories(${target} SYSTEM PUBLIC ${generated})
  target_link_libraries(${target} PUBLIC PkgConfig::capnp)
endfunction()

add_library(
  khazana_schema STATIC
  attributes.cpp
  codec.cpp
  conditions.cpp
  features.cpp
  frame.cpp
  ids.cpp
  layout.cpp
  overwrites.cpp
  path.cpp
  records.cpp
  require.cpp
  result.cpp
  settings.cpp
  text.cpp
  write_errors.cpp)
target_compile_definitions(khazana_schema PRIVATE KHAZANA_VERSION="${PROJECT_VERSION}")
target_include_directories(khazana_schema PUBLIC ${PROJECT_SOURCE_DIR} include)
target_link_libraries(khazana_schema PUBLIC fmt::fmt tl::expected)
khazana_capnp(khazana_schema model.capnp client_messages.capnp peer_messages.capnp frame.capnp records.capnp)
