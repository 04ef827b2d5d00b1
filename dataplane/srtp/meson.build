libsrtp2_dep = dependency('libsrtp2', include_type: 'system')
srtp_lib = static_library('sluice_srtp',
  'ciphers.cc',
  'hot_block.cc',
  'session.cc',
  dependencies: [crypto_dep, libsrtp2_dep])
srtp_dep = declare_dependency(link_with: srtp_lib, dependencies: crypto_dep)
