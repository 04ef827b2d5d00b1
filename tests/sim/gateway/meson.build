sim_tests += {'gateway': {
  'sources': files('admission_test.cc', 'aware_test.cc', 'chain.cc', 'chain_test.cc', 'commands_test.cc', 'ecn_test.cc', 'gate_test.cc', 'operations_test.cc', 'text_test.cc', 'voice_test.cc'),
  'dependencies': [context_dep, ice_dep, tcp_dep],
}}
# Apart, since OpenSSL's headers and wolfSSL's cannot be linted as one unit.
rsa_certificate_dep = declare_dependency(link_with: static_library('rsa_certificate',
  'rsa_certificate.cc', dependencies: [crypto_dep, dependency('libcrypto')]))
sim_tests += {'tcp_streams': {
  'sources': files('chain.cc', 'tcp_streams_test.cc', 'tls_stream_test.cc'),
  'dependencies': [context_dep, ice_dep, tcp_dep, rsa_certificate_dep,
                   dependency('wolfssl', include_type: 'system')],
}}
sim_tests += {'ice': {
  'sources': files('chain.cc', 'ice_stream_test.cc', 'ice_tcp_test.cc', 'ice_test.cc'),
  'dependencies': [context_dep, ice_dep, tcp_dep],
}}
sim_tests += {'exhaustion': {
  'sources': files('chain.cc', 'exhaustion_test.cc'),
  'dependencies': [context_dep, ice_dep, tcp_dep],
}}
