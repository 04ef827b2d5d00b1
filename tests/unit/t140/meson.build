unit_tests += {'t140': {'sources': files('bridge_test.cc'), 'dependencies': [t140_dep]}}
