find_package(spdlog REQUIRED)
pkg_check_modules(prometheus REQUIRED IMPORTED_TARGET GLOBAL prometheus-cpp-core)

add_library(khazana_net STATIC
  connections.cpp
  expiries.cpp
  handshakes.cpp
  heap_trimmer.cpp
  key_ring.cpp
  listener.cpp
  log.cpp
  metrics_endpoint.cpp
  metrics_text.cpp
  service.cpp
  system_driver.cpp
  turn_timer.cpp)
target_link_libraries(khazana_net PUBLIC khazana_core khazana_http khazana_store khazana_transport
                                  PRIVATE spdlog::spdlog PkgConfig::prometheus)
