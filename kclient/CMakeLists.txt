find_package(tl-expected REQUIRED)

add_subdirectory(transport)

add_library(khazana STATIC
  async_client.cpp
  async_session.cpp
  backup.cpp
  backup_folder.cpp
  channel.cpp
  client.cpp
  conversion.cpp
  delivery.cpp
  edits.cpp
  engine.cpp
  feed.cpp
  key_source.cpp
  parcel.cpp
  position.cpp
  session.cpp
  session_queue.cpp)
target_include_directories(khazana PUBLIC include ${PROJECT_SOURCE_DIR}/schema/include)
target_link_libraries(khazana PUBLIC tl::expected Threads::Threads PRIVATE khazana_transport fmt::fmt)
