unit_tests += {'msrp': {
  'sources': files('framer_test.cc', 'relay_test.cc', 'split_test.cc', 'tshark_test.cc'),
  'dependencies': [msrp_dep],
}}
