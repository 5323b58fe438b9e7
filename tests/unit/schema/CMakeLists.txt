khazana_test(
  schema_test
  agreement_test.cpp
  attributes_test.cpp
  codec_test.cpp
  errors_test.cpp
  frame_test.cpp
  later_release_test.cpp
  path_test.cpp
  registry_test.cpp
  segments_test.cpp
  text_test.cpp
  LIBRARIES khazana_policies)
khazana_capnp(schema_test codec_test.capnp)
