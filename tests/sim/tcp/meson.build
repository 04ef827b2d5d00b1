sim_tests += {'tcp': {'sources': files('transfer_test.cc'), 'dependencies': [tcp_dep]}}
