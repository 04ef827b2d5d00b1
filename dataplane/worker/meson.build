# DPDK's compiler flags stay inside this library: its public headers name no DPDK header.
dpdk_dep = dependency('libdpdk', include_type: 'system')
# TSan follows a ring's order only in this form; the usual one for x86 has bare compiler barriers.
ring_args = under_tsan ? ['-DRTE_USE_C11_MEM_MODEL'] : []

mailbox_lib = static_library('sluice_mailbox', 'mailbox.cc', dependencies: [base_dep, threads_dep])
mailbox_dep = declare_dependency(link_with: mailbox_lib, dependencies: [base_dep, threads_dep])

# Without DPDK's flags, since it must run on a CPU that DPDK cannot use.
cpu_check_lib = static_library('sluice_cpu_check', 'cpu_check.cc', include_directories: root_inc)

worker_lib = static_library('sluice_worker',
  'dataplane.cc',
  'device.cc',
  'eal.cc',
  'kernel_link.cc',
  'mbuf_pool.cc',
  'numa.cc',
  'queues.cc',
  'steering.cc',
  'worker.cc',
  cpp_args: ring_args,
  dependencies: [net_dep, crypto_dep, mailbox_dep, dpdk_dep])
worker_dep = declare_dependency(link_with: worker_lib, link_whole: cpu_check_lib,
  dependencies: [net_dep, mailbox_dep])
