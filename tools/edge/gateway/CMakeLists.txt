pkg_check_modules(curl REQUIRED IMPORTED_TARGET GLOBAL libcurl)

add_library(khazana_edge_gateway STATIC
  access_log.cpp
  confirmations.cpp
  delivery.cpp
  deploy.cpp
  document.cpp
  failure_reply.cpp
  file_cache.cpp
  host.cpp
  media_type.cpp
  metafile.cpp
  proxy.cpp
  release.cpp
  release_folder.cpp
  replica.cpp
  replicas.cpp
  resolver.cpp
  script.cpp
  sent_dates.cpp
  serve.cpp
  signals.cpp
  site.cpp
  sockets.cpp
  visitors.cpp
  workers.cpp)
target_link_libraries(khazana_edge_gateway PUBLIC khazana_edge_address khazana_edge_command khazana_http
                                           PRIVATE kctl_trees khazana_syntax PkgConfig::curl PkgConfig::toml)
set_target_properties(khazana_edge_gateway PROPERTIES UNITY_BUILD_BATCH_SIZE 12)
