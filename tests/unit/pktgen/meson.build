unit_tests += {'pktgen': {
  'sources': files('pktgen_test.cc', 'soak_test.cc'),
  'dependencies': [
    pktgen_parts_dep,
    declare_dependency(compile_args: '-DLOADS="@0@"'.format(meson.project_source_root() / 'bench/loads')),
  ],
}}
