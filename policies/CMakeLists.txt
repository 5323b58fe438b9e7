add_library(
  khazana_policies STATIC
  registry.cpp
  waiting_reads.cpp
  append/append.cpp
  lww/lww.cpp
  lww/type_clashes.cpp
  lww/unseen.cpp
  strict/messages.cpp
  strict/span.cpp
  strict/strict.cpp
  strict/token_table.cpp
  strict/wallet.cpp
  trip/messages.cpp
  trip/roll_call.cpp
  trip/trip.cpp)
target_link_libraries(khazana_policies PUBLIC khazana_schema)
khazana_capnp(khazana_policies strict/strict.capnp trip/trip.capnp)
