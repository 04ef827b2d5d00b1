unit_tests += {'rtp': {'sources': files('picture_test.cc', 'session_test.cc'), 'dependencies': [rtp_dep]}}
