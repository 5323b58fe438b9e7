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
  session_queue.cpp
  conit/cache.cpp
  conit/cell.cpp
  conit/cells.cpp
  conit/conit.cpp
  conit/draft.cpp
  conit/garbage.cpp
  conit/image.cpp
  conit/nursery.cpp
  conit/record.cpp
  conit/replica.cpp
  conit/table.cpp)
set_target_properties(khazana PROPERTIES UNITY_BUILD_BATCH_SIZE 16)
target_include_directories(khazana PUBLIC include ${PROJECT_SOURCE_DIR}/schema/include)
target_link_libraries(khazana PUBLIC cereal::cereal tl::expected Threads::Threads PRIVATE khazana_transport fmt::fmt)
