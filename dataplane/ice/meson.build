ice_lib = static_library('sluice_ice',
  'agent.cc',
  'check_list.cc',
  'full_agent.cc',
  'lite_agent.cc',
  'stun.cc',
  'upkeep.cc',
  dependencies: [crypto_dep, dependency('zlib')])
ice_dep = declare_dependency(link_with: ice_lib, dependencies: crypto_dep)
