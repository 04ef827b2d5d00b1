unit_tests += {'crypto': {
  'sources': files('crypto_test.cc', 'curves_test.cc'),
  'dependencies': [crypto_dep, dependency('libcrypto')],
}}
