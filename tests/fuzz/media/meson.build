# Some targets use the rigs of the unit tests.
rig_dep = dependency('gtest', include_type: 'system')
fuzz_targets += {
  'amr': {'sources': files('amr.cc'), 'dependencies': [codec_dep, rig_dep]},
  'bfcp': {'sources': files('bfcp.cc'), 'dependencies': [context_dep, rig_dep]},
  'http': {'sources': files('http.cc'), 'dependencies': [http_dep, rig_dep]},
  'msrp': {'sources': files('msrp.cc'), 'dependencies': [msrp_dep, rig_dep]},
  'rtp': {'sources': files('rtp.cc'), 'dependencies': [context_dep]},
  't140': {'sources': files('t140.cc'), 'dependencies': [t140_dep]},
}
