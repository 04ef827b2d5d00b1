sim_tests += {'dtls': {
  'sources': files('association_test.cc', 'keys_test.cc', 'openssl_peer.cc', 'openssl_test.cc'),
  'dependencies': [tls_dep, dependency('openssl')],
}}
