test_support_lib = static_library('sluice_test_support',
  'lossy_link.cc',
  'simulation.cc',
  dependencies: base_dep)
test_support_dep = declare_dependency(link_with: test_support_lib, dependencies: base_dep)

test_call_deps = [context_dep, msrp_dep, tcp_dep, test_support_dep]
test_call_dep = declare_dependency(dependencies: test_call_deps,
  link_with: static_library('sluice_test_call',
    'call/media_end.cc',
    'call/message_end.cc',
    'call/plan.cc',
    dependencies: test_call_deps,
    override_options: test_options))
