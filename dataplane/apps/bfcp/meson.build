bfcp_lib = static_library('sluice_bfcp', 'framer.cc', dependencies: base_dep)
bfcp_dep = declare_dependency(link_with: bfcp_lib, dependencies: base_dep)
