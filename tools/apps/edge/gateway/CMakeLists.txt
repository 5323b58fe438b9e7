pkg_check_modules(curl REQUIRED IMPORTED_TARGET GLOBAL libcurl)

add_library(khazana_edge_gateway STATIC
  access_log.cpp
  deploy.cpp
  failure_reply.cpp
  host.cpp
  proxy.cpp
  resolver.cpp
  serve.cpp
  signals.cpp
  site.cpp
  sockets.cpp
  visitors.cpp
  workers.cpp
  applications/metafile.cpp
  applications/release.cpp
  applications/release_folder.cpp
  applications/replica.cpp
  applications/replicas.cpp
  applications/script.cpp
  files/confirmations.cpp
  files/delivery.cpp
  files/document.cpp
  files/file_cache.cpp
  files/media_type.cpp
  files/sent_dates.cpp)
target_link_libraries(khazana_edge_gateway PUBLIC khazana_edge_address khazana_edge_command khazana_http
                                           PRIVATE khazana_trees khazana_syntax PkgConfig::curl PkgConfig::toml)
set_target_properties(khazana_edge_gateway PROPERTIES UNITY_BUILD_BATCH_SIZE 12)
