sim_tests += {'gateway': {
  'sources': files('admission_test.cc', 'aware_test.cc', 'chain.cc', 'chain_test.cc', 'commands_test.cc', 'ecn_test.cc', 'gate_test.cc', 'text_test.cc', 'voice_test.cc'),
  'dependencies': [context_dep, ice_dep, tcp_dep],
}}
sim_tests += {'tcp_streams': {
  'sources': files('chain.cc', 'rsa_certificate.cc', 'tcp_streams_test.cc', 'tls_stream_test.cc'),
  'dependencies': [context_dep, ice_dep, tcp_dep, dependency('libcrypto'),
                   dependency('wolfssl', include_type: 'system')],
}}
sim_tests += {'ice': {
  'sources': files('chain.cc', 'ice_tcp_test.cc', 'ice_test.cc'),
  'dependencies': [context_dep, ice_dep, tcp_dep],
}}
