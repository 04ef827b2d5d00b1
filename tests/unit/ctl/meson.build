unit_tests += {'ctl': {
  'sources': files('ctl_test.cc', 'fake_gateway.cc', 'operation_test.cc', 'program_test.cc'),
  'dependencies': [
    ctl_dep,
    rpc_dep,
    declare_dependency(
      compile_args: '-DSLUICECTL="@0@"'.format(sluicectl.full_path()),
      # Makes building the test build the program that it runs.
      sources: custom_target('sluicectl_built',
        output: 'sluicectl_built.h', depends: sluicectl, command: ['touch', '@OUTPUT@'])),
  ],
}}
