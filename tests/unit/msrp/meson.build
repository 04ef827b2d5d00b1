unit_tests += {'msrp': {
  'sources': files('aware_test.cc', 'framer_test.cc', 'relay_test.cc', 'split_test.cc',
    'tshark_test.cc'),
  'dependencies': [msrp_dep],
}}
