# Linked into the tests, and preloaded into the programs that they start.
add_library(mock_resolver SHARED mock_resolver.cpp)
target_include_directories(mock_resolver PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(mock_resolver PRIVATE ${CMAKE_DL_LIBS})

khazana_test(system_tests bad_frames_test.cpp closed_streams_test.cpp lookup_test.cpp
             LIBRARIES mock_resolver khazana_cluster khazana_transport)
target_compile_definitions(system_tests PRIVATE KHAZANA_MOCK_RESOLVER="$<TARGET_FILE:mock_resolver>")
# The sanitizers' own libraries cannot go on in the child of a process that has threads.
if(NOT CMAKE_CXX_FLAGS MATCHES -fsanitize)
  target_sources(system_tests PRIVATE fork_test.cpp)
endif()
