khazana_test(store_test
  compaction_test.cpp
  crash_test.cpp
  damage_test.cpp
  data_folder_test.cpp
  disk_store_test.cpp
  journal_test.cpp
  restore_test.cpp
  ring_test.cpp
  snapshot_test.cpp
  LIBRARIES khazana_core khazana_store PkgConfig::xxhash)
