unit_tests += {'sdp': {'sources': files('sdp_test.cc'), 'dependencies': [sdp_dep]}}
