interwork_deps = [sdp_dep, base_dep, proto_dep]
interwork_lib = static_library('sluice_interwork',
  'access_leg.cc',
  'commands.cc',
  'core_leg.cc',
  'describe.cc',
  'session.cc',
  dependencies: interwork_deps)
interwork_dep = declare_dependency(link_with: interwork_lib, dependencies: interwork_deps)
