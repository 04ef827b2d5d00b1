unit_tests += {'crypto': {
  'sources': files('code_paths_test.cc', 'crypto_test.cc', 'curves_test.cc'),
  'dependencies': [crypto_dep, dependency('libcrypto'), cxx.find_library('IPSec_MB'),
                   declare_dependency(compile_args: '-DNO_COMPAT_IMB_API_053')],
}}
