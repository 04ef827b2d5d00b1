crypto_lib = static_library('sluice_crypto',
  'aes_ctr.cc',
  'aes_gcm.cc',
  'certificate.cc',
  'code_paths.cc',
  'curves.cc',
  'fingerprint.cc',
  'hmac_sha1.cc',
  'portable_aes.cc',
  'random.cc',
  'sha_state.cc',
  # OpenSSL 3 deprecates the only hash and curve functions that look nothing up under a lock.
  # intel-ipsec-mb's older names are macros that clash with OpenSSL's.
  cpp_args: ['-DOPENSSL_SUPPRESS_DEPRECATED', '-DNO_COMPAT_IMB_API_053'],
  dependencies: [base_dep, dependency('libcrypto'), cxx.find_library('IPSec_MB')])
crypto_dep = declare_dependency(link_with: crypto_lib, dependencies: base_dep)
