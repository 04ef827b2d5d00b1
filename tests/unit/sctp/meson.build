unit_tests += {'sctp': {'sources': files('sctp_test.cc'), 'dependencies': [sctp_dep]}}
