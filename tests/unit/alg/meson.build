unit_tests += {'alg': {
  'sources': files('call_test.cc', 'config_test.cc'),
  'dependencies': [
    alg_dep,
    declare_dependency(compile_args:
      '-DEXAMPLE_CONFIG="@0@"'.format(meson.project_source_root() / 'deploy/sluice-alg.toml')),
  ],
}}
