fuzz_dep = declare_dependency(
  link_with: static_library('sluice_fuzz', 'target.cc', dependencies: base_dep),
  dependencies: test_support_dep)
fuzz_entry = static_library('sluice_fuzz_entry', 'libfuzzer_entry.cc', dependencies: base_dep)
fuzz_replay = static_library('sluice_fuzz_replay', 'replay_test.cc',
  cpp_args: '-DSLUICE_FUZZ_FOLDER="@0@"'.format(meson.current_source_dir()),
  dependencies: [gtest_dep, base_dep], override_options: test_options)

# Each folder adds `name: {'sources': ..., 'dependencies': ...}`. A target is a libFuzzer program in
# the build of scripts/fuzz, and in any other a test that replays its inputs.
fuzz_targets = {}
subdir('wire')
subdir('media')
subdir('control')

foreach name, parts : fuzz_targets
  if get_option('fuzz')
    executable('fuzz_' + name, parts['sources'], link_whole: fuzz_entry,
      dependencies: [fuzz_dep] + parts['dependencies'], link_args: '-fsanitize=fuzzer')
  else
    unit_tests += {'fuzz_' + name: {
      'sources': parts['sources'],
      'dependencies': [fuzz_dep, declare_dependency(link_whole: fuzz_replay)] + parts['dependencies'],
    }}
  endif
endforeach
