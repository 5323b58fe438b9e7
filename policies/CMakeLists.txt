add_library(
  khazana_policies STATIC
  compatibility.cpp
  registry.cpp
  waiting_reads.cpp
  append/append.cpp
  lww/lww.cpp
  lww/type_clashes.cpp
  lww/unseen.cpp
  strict/messages.cpp
  strict/span.cpp
  strict/span_index.cpp
  strict/strict.cpp
  strict/token_table.cpp
  strict/waiter_queue.cpp
  strict/held_tokens.cpp
  trip/messages.cpp
  trip/revocation_barrier.cpp
  trip/settings.cpp
  trip/trip.cpp)
target_link_libraries(khazana_policies PUBLIC khazana_schema)
khazana_capnp(khazana_policies strict/strict.capnp trip/trip.capnp)
