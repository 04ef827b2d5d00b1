unit_tests += {'interwork': {'sources': files('channels_test.cc', 'exchanges_test.cc', 'handset_test.cc', 'policy_test.cc', 'rtp_test.cc', 'session_test.cc'), 'dependencies': [interwork_dep]}}
