# Copies local directory trees to and from bundles, for kctl and kedge.
add_library(khazana_trees STATIC
  local_folder.cpp local_tree.cpp output_file.cpp output_tree.cpp progress.cpp put_bundle.cpp tree_difference.cpp
  upload.cpp)
target_link_libraries(khazana_trees PUBLIC khazana_cli)
