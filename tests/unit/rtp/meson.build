unit_tests += {'rtp': {'sources': files('session_test.cc'), 'dependencies': [rtp_dep]}}
