fuzz_targets += {
  'bfcp': {'sources': files('bfcp.cc'), 'dependencies': [bfcp_dep]},
}
