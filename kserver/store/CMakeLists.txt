pkg_check_modules(lmdb REQUIRED IMPORTED_TARGET GLOBAL lmdb)

add_library(khazana_store STATIC
  batch.cpp check.cpp checksum_tree.cpp cursor.cpp data_folder.cpp database.cpp disk_store.cpp file.cpp
  frozen_stores.cpp journal.cpp overlay.cpp page.cpp page_file.cpp reserve.cpp restore.cpp superblock.cpp
  verification.cpp watermark.cpp writer.cpp)
target_link_libraries(khazana_store
  PUBLIC khazana_schema khazana_transport PkgConfig::lmdb Threads::Threads
  PRIVATE khazana_core PkgConfig::xxhash fmt::fmt)
