unit_tests += {'srtp': {
  'sources': files('ciphers_test.cc', 'session_test.cc'),
  'dependencies': [srtp_dep, libsrtp2_dep],
}}
