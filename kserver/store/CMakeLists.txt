pkg_check_modules(lmdb REQUIRED IMPORTED_TARGET GLOBAL lmdb)

add_library(khazana_store STATIC
  base/batch.cpp base/file.cpp
  pages/checksum_tree.cpp pages/cursor.cpp pages/page.cpp pages/page_file.cpp pages/superblock.cpp pages/verification.cpp
  database/database.cpp database/store_snapshots.cpp
  folder/data_folder.cpp folder/folder_reader.cpp folder/journal.cpp folder/reserve.cpp folder/restore.cpp
  folder/watermark.cpp
  check.cpp compaction.cpp disk_store.cpp overlay.cpp writer.cpp)
target_link_libraries(khazana_store
  PUBLIC khazana_schema khazana_transport PkgConfig::lmdb Threads::Threads
  PRIVATE khazana_core PkgConfig::xxhash fmt::fmt)
