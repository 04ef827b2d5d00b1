tls_lib = static_library('sluice_tls',
  'dtls_association.cc',
  'flight.cc',
  'handshake_inbox.cc',
  'handshake_runner.cc',
  'identity.cc',
  'openssl_handshake.cc',
  'record.cc',
  'wolfssl_handshake.cc',
  dependencies: [crypto_dep, dependency('openssl'), dependency('wolfssl', include_type: 'system')])
tls_dep = declare_dependency(link_with: tls_lib, dependencies: crypto_dep)
