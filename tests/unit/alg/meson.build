unit_tests += {'alg': {
  'sources': files('batcher_test.cc', 'call_test.cc', 'config_test.cc', 'dialog_test.cc', 'policy_test.cc',
    'pool_test.cc', 'program_test.cc'),
  'dependencies': [
    alg_dep,
    rpc_dep,
    declare_dependency(
      compile_args: [
        '-DEXAMPLE_CONFIG="@0@"'.format(meson.project_source_root() / 'deploy/sluice-alg.toml'),
        '-DSLUICE_ALG="@0@"'.format(sluice_alg.full_path()),
      ],
      # Makes building the test build the program that it runs.
      sources: custom_target('sluice_alg_built',
        output: 'sluice_alg_built.h', depends: sluice_alg, command: ['touch', '@OUTPUT@'])),
  ],
}}
