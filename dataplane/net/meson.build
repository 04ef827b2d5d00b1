net_lib = static_library('sluice_net',
  'arp.cc',
  'checksum.cc',
  'host.cc',
  'interface.cc',
  'neighbours.cc',
  dependencies: base_dep)
net_dep = declare_dependency(link_with: net_lib, dependencies: base_dep)
