gtest_dep = declare_dependency(dependencies: [
  dependency('gtest_main', include_type: 'system'),
  dependency('gmock', include_type: 'system'),
])
# Test bodies compile in half the time unoptimised; the code under test keeps its flags.
test_options = ['optimization=0']

subdir('support')

# Each folder adds `name: {'sources': ..., 'dependencies': ...}` to one of these.
unit_tests = {}
sim_tests = {}
threads_tests = {}
foreach area : ['base', 'crypto', 'net', 'tcp', 'ice', 'tls', 'sctp', 'rtp', 'srtp', 'codec',
                'http', 'msrp', 't140', 'worker', 'common', 'gateway',
                'sdp', 'sip', 'interwork', 'alg', 'ctl', 'pktgen', 'wrapping']
  subdir('unit' / area)
endforeach
foreach area : ['tcp', 'dtls', 'sctp', 'gateway', 'faults']
  subdir('sim' / area)
endforeach
subdir('threads')
subdir('fuzz')

test_programs = []
thread_test_programs = []
foreach suite, tests : {'unit': unit_tests, 'sim': sim_tests, 'threads': threads_tests}
  foreach name, parts : tests
    program = executable(suite + '_' + name, parts['sources'],
      dependencies: [gtest_dep, test_support_dep] + parts['dependencies'],
      override_options: test_options)
    test(name, program, suite: suite, timeout: 600)
    test_programs += program
    if suite == 'threads'
      thread_test_programs += program
    endif
  endforeach
endforeach
alias_target('test-programs', test_programs)
alias_target('thread-test-programs', thread_test_programs)
