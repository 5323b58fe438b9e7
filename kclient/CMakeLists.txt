find_package(tl-expected REQUIRED)

# transport   sockets, TLS and the event loop, which the server uses too
# protocol    retries, timeouts, sessions and subscriptions, without I/O
# conversion  between the public types and the wire's
# runtime     the thread that runs the protocol on the transport
# api         the classes that include/khazana declares
# conit       replicated objects, built on the public headers alone
add_subdirectory(transport)
add_subdirectory(protocol)

add_library(khazana STATIC
  api/async_client.cpp
  api/async_session.cpp
  api/backup.cpp
  api/backup_folder.cpp
  api/batch_source.cpp
  api/client.cpp
  api/edits.cpp
  api/session.cpp
  api/subscriptions.cpp
  conversion/conversion.cpp
  conversion/edit_packing.cpp
  conversion/position.cpp
  runtime/engine.cpp
  runtime/key_source.cpp
  runtime/loop_driver.cpp
  conit/cache.cpp
  conit/cell.cpp
  conit/cells.cpp
  conit/conit.cpp
  conit/draft.cpp
  conit/garbage.cpp
  conit/image.cpp
  conit/record.cpp
  conit/replica.cpp
  conit/table.cpp
  conit/unattached_objects.cpp)
set_target_properties(khazana PROPERTIES UNITY_BUILD_BATCH_SIZE 15)
target_include_directories(khazana PUBLIC include ${PROJECT_SOURCE_DIR}/schema/include)
target_link_libraries(khazana PUBLIC cereal::cereal tl::expected Threads::Threads
  PRIVATE khazana_client_protocol khazana_transport fmt::fmt)
