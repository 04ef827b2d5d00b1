// The hardware and the software that a report's figures come from.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { availableParallelism, cpus, loadavg, release, totalmem } from 'node:os';

const CRYPTO_FEATURES = ['aes', 'pclmulqdq', 'sha_ni', 'avx2', 'avx512f', 'vaes'];

/** @param {string} program @param {string[]} words */
function firstLineOf(program, ...words) {
  const { stdout, stderr, status } = spawnSync(program, words, {
    cwd: new URL('.', import.meta.url),
    encoding: 'utf8',
  });
  return status === 0 ? (stdout || stderr).split('\n')[0].replace(/^Version: /, '') : 'unknown';
}

export function describeMachine() {
  const cpuinfo = readFileSync('/proc/cpuinfo', 'utf8');
  const flags = /^flags\s*: (.*)/m.exec(cpuinfo)?.[1].split(' ') ?? [];
  const virtual = flags.includes('hypervisor') ? ', in a virtual machine' : '';
  const manifest = readFileSync(new URL('../package.json', import.meta.url), 'utf8');
  return {
    cpu: `${availableParallelism()} × ${cpus()[0]?.model}${virtual}`,
    features: CRYPTO_FEATURES.filter((feature) => flags.includes(feature)).join(' '),
    memory: `${(totalmem() / 2 ** 30).toFixed(1)} GiB`,
    load_average: loadavg()[0].toFixed(1),
    linux: release(),
    sluice: firstLineOf('git', 'describe', '--always', '--dirty'),
    dpdk: firstLineOf('pkg-config', '--modversion', 'libdpdk'),
    rtpengine: firstLineOf('rtpengine', '--version'),
    node: process.versions.node,
    node_datachannel: JSON.parse(manifest).devDependencies['node-datachannel'],
  };
}
