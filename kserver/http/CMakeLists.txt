find_package(Boost 1.81 CONFIG REQUIRED)

add_library(khazana_http STATIC
  connection.cpp
  date.cpp
  exchange.cpp
  message.cpp
  request_parser.cpp
  server.cpp
  url.cpp)
set_source_files_properties(request_parser.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_link_libraries(khazana_http PUBLIC khazana_transport Threads::Threads PRIVATE Boost::headers)
