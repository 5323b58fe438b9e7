# The parts of kbench that need no peer's client library, so that their tests need none either.
add_library(khazana_bench STATIC
  arguments.cpp comparison.cpp growth.cpp key_values.cpp load.cpp loopback.cpp process.cpp relay.cpp report.cpp
  statistics.cpp)
target_link_libraries(khazana_bench PUBLIC khazana_cli khazana_plot)
set_target_properties(khazana_bench PROPERTIES UNITY_BUILD_BATCH_SIZE 0)

pkg_check_modules(peer_clients QUIET IMPORTED_TARGET hiredis ldap lber libnats libnghttp2)
if(peer_clients_FOUND)
  add_executable(kbench
    growth_jobs.cpp
    growth_work.cpp
    heavy_jobs.cpp
    main.cpp
    peak_watch.cpp
    sites.cpp
    comparisons/append_comparisons.cpp
    comparisons/chat_comparisons.cpp
    comparisons/conit_comparisons.cpp
    comparisons/directory_comparisons.cpp
    comparisons/page_comparisons.cpp
    comparisons/service_comparisons.cpp
    comparisons/transfer_comparisons.cpp
    comparisons/value_comparisons.cpp
    systems/etcd.cpp
    systems/grpc.cpp
    systems/irc.cpp
    systems/khazana_stores.cpp
    systems/khazana_streams.cpp
    systems/nats.cpp
    systems/redis.cpp
    systems/slapd.cpp)
  target_link_libraries(kbench PRIVATE khazana_bench khazana_directory PkgConfig::peer_clients)
  set_target_properties(kbench PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
  add_dependencies(kbench kserver kctl kcatalogue)
else()
  message(STATUS "kbench is left out: it needs hiredis, libldap, libnats and libnghttp2")
endif()
