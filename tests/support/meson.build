test_support_lib = static_library('sluice_test_support',
  'lossy_link.cc',
  'simulation.cc',
  dependencies: base_dep)
test_support_dep = declare_dependency(link_with: test_support_lib, dependencies: base_dep)
