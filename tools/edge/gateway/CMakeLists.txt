pkg_check_modules(curl REQUIRED IMPORTED_TARGET GLOBAL libcurl)

add_library(khazana_edge_gateway STATIC
  access_log.cpp
  confirmations.cpp
  delivery.cpp
  deploy.cpp
  document.cpp
  exchange.cpp
  file_cache.cpp
  host.cpp
  http_server.cpp
  media_type.cpp
  message.cpp
  metafile.cpp
  proxy.cpp
  release.cpp
  release_folder.cpp
  replica.cpp
  replicas.cpp
  resolver.cpp
  script.cpp
  serve.cpp
  signals.cpp
  site.cpp
  sockets.cpp
  url.cpp
  workers.cpp)
target_link_libraries(khazana_edge_gateway PUBLIC khazana_edge_address khazana_edge_command
                                           PRIVATE kctl_trees PkgConfig::curl PkgConfig::microhttpd PkgConfig::toml)
set_target_properties(khazana_edge_gateway PROPERTIES UNITY_BUILD_BATCH_SIZE 12)
