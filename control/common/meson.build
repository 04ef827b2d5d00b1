common_lib = static_library('sluice_common',
  'config_file.cc',
  'config_text.cc',
  'credential_check.cc',
  'daemon.cc',
  'findings.cc',
  'log.cc',
  'monitoring_config.cc',
  'own_address.cc',
  'printable.cc',
  'rpc_config.cc',
  'rpc_pem.cc',
  'small_file.cc',
  include_directories: root_inc,
  dependencies: [absl_dep, spdlog_dep, dependency('tomlplusplus', include_type: 'system'),
    dependency('libcrypto')])
common_dep = declare_dependency(link_with: common_lib, include_directories: root_inc,
  dependencies: absl_dep)

# Apart, so that tests of the rest need no gRPC.
rpc_credentials_deps = [common_dep, grpc_dep]
rpc_credentials_dep = declare_dependency(
  link_with: static_library('sluice_rpc_credentials', 'rpc_credentials.cc',
    dependencies: rpc_credentials_deps, override_options: light_optimization),
  dependencies: rpc_credentials_deps)

# Apart, so that only the daemons need Beast and prometheus-cpp.
monitor_lib = static_library('sluice_monitor',
  'exposition.cc',
  'monitor.cc',
  cpp_args: asio_args,
  dependencies: [
    absl_dep,
    base_dep,
    threads_dep,
    dependency('boost', version: '>=1.81', include_type: 'system'),
    dependency('prometheus-cpp-core', include_type: 'system'),
  ],
  override_options: light_optimization)
monitor_dep = declare_dependency(link_with: monitor_lib, dependencies: [common_dep, base_dep])
