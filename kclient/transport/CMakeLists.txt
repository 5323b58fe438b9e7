pkg_check_modules(libuv REQUIRED IMPORTED_TARGET GLOBAL libuv)
find_package(OpenSSL 3.0 REQUIRED)

add_library(khazana_transport STATIC
  address.cpp
  dialer.cpp
  endpoint.cpp
  fork.cpp
  key_derivation.cpp
  key_file.cpp
  key_text.cpp
  loop.cpp
  name_lookup.cpp
  outbox.cpp
  socket.cpp
  standard_streams.cpp
  stream.cpp
  text_file.cpp
  tls.cpp)
# It implements khazana/keys.h and khazana/standard_streams.h, which servers need too.
target_include_directories(khazana_transport PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/kclient/include>)
target_link_libraries(khazana_transport PUBLIC khazana_schema PkgConfig::libuv PRIVATE fmt::fmt OpenSSL::SSL Threads::Threads)
