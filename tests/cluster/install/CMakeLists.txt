# A program outside the project could not link a library that was built with sanitizers.
if(CMAKE_CXX_FLAGS MATCHES -fsanitize)
  return()
endif()

add_test(NAME install_packages COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/packages_test ${PROJECT_BINARY_DIR})
add_test(NAME install_fetch_content COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/fetch_content_test ${PROJECT_BINARY_DIR})
add_test(NAME install_minimal COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/minimal_test)
set_tests_properties(install_packages PROPERTIES SKIP_RETURN_CODE 77)
