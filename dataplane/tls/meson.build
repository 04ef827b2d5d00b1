# Apart, since OpenSSL's and wolfSSL's headers cannot meet in one file.
openssl_handshake_lib = static_library('sluice_openssl_handshake',
  'openssl_algorithms.cc',
  'openssl_handshake.cc',
  dependencies: [crypto_dep, dependency('openssl')])

tls_lib = static_library('sluice_tls',
  'dtls_association.cc',
  'flight.cc',
  'handshake_inbox.cc',
  'handshake_runner.cc',
  'identity.cc',
  'record.cc',
  'tls_stream.cc',
  'wolfssl_context.cc',
  'wolfssl_device.cc',
  'wolfssl_handshake.cc',
  'wolfssl_stream.cc',
  link_with: openssl_handshake_lib,
  dependencies: [crypto_dep, dependency('wolfssl', include_type: 'system')])
tls_dep = declare_dependency(link_with: tls_lib, dependencies: crypto_dep)
