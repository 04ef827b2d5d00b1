msrp_lib = static_library('sluice_msrp',
  'chunk.cc',
  'framer.cc',
  'leg.cc',
  'piece_ledger.cc',
  'relay.cc',
  'relay_input.cc',
  'splitter.cc',
  'uri.cc',
  dependencies: base_dep)
msrp_dep = declare_dependency(link_with: msrp_lib, dependencies: base_dep)
