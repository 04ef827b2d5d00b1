unit_tests += {'crypto': {
  'sources': files('code_paths_test.cc', 'crypto_test.cc', 'curves_test.cc'),
  'dependencies': [crypto_dep, dependency('libcrypto'), cxx.find_library('IPSec_MB')],
}}
