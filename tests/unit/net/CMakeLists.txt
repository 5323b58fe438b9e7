khazana_test(net_test address_test.cpp connections_test.cpp flags_test.cpp loop_test.cpp stream_test.cpp
             LIBRARIES khazana_net khazana_server_flags)
