pkg_check_modules(libuv REQUIRED IMPORTED_TARGET GLOBAL libuv)

add_library(khazana_transport STATIC address.cpp dialer.cpp endpoint.cpp loop.cpp outbox.cpp socket.cpp stream.cpp)
target_link_libraries(khazana_transport PUBLIC khazana_schema PkgConfig::libuv PRIVATE fmt::fmt)
