# The client's logic without I/O. It needs only the wire's types, so the simulator links it too.
add_library(khazana_client_protocol STATIC channel.cpp poller.cpp session_queue.cpp)
target_link_libraries(khazana_client_protocol PUBLIC khazana_schema PRIVATE fmt::fmt)
