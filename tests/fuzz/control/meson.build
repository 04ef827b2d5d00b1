# The stand-ins for the gateway are those of the unit tests, and report through GoogleTest.
fuzz_gmock_dep = dependency('gmock', include_type: 'system')
# Without the rest of the monitor, which is slow to compile.
iq_rig_dep = declare_dependency(
  link_with: static_library('sluice_iq_rig', 'iq_rig.cc', 'iq_script.cc', 'iq_edits.cc',
    meson.project_source_root() / 'control/common/exposition.cc',
    dependencies: [gateway_dep, dependency('prometheus-cpp-core', include_type: 'system')],
    override_options: test_options),
  dependencies: [gateway_dep, fuzz_dep])

fuzz_targets += {
  'iq': {'sources': files('iq.cc'), 'dependencies': [iq_rig_dep]},
  'sdp': {'sources': files('sdp.cc', 'sdp_readers.cc', 'sdp_seeds.cc'), 'dependencies': [interwork_dep, fuzz_gmock_dep]},
  'sip': {'sources': files('sip.cc', 'sip_readers.cc', 'sip_seeds.cc'), 'dependencies': [alg_dep, fuzz_gmock_dep]},
}
sim_tests += {'iq_sequences': {'sources': files('iq_sequences_test.cc'), 'dependencies': [iq_rig_dep]}}
