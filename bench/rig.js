// Wires sluice-pktgen to one target and runs it. Needs the private mounts of scripts/isolated.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';

import { STATE_FOLDER } from '../demo/lab/lab.js';
import { Program } from './program.js';

/**
 * @typedef {'memif' | 'veth' | 'peer' | 'bare'} Target
 *   sluiced on either wire, the peer on veth, or bare DPDK forwarding on memif
 * @typedef {{name: string, calls: number, rate: number, seconds: number, options?: string[],
 *   config?: Record<string, string | number | boolean | number[]>, signal?: AbortSignal,
 *   mayLose?: boolean}} Load
 *   `options` are further arguments of sluice-pktgen, and `config` further settings of sluiced by
 *   their dotted keys. `signal` fails the run early; loss does not if `mayLose` is set
 * @typedef {{wall: number, process: number, interrupts: number, idle: number, foreign: number}} Cpu
 * @typedef {{sent: number, verified: number, seconds: number, relayed: number, packets: number,
 *   cpu: Cpu, background: number} & Record<string, any>} Run
 *   all that sluice-pktgen prints, and what quiet-cpu does
 */

export const RIG_TARGETS = ['control/gateway/sluiced', 'bench/sluice-pktgen', 'bench/quiet-cpu'];

const SIDES = [
  { name: 'access', network: '192.0.2' },
  { name: 'core', network: '198.51.100' },
];
/** Both ends of a transparent wire are neighbours. @param {number} index of the side */
const onOneLink = (index) => `${SIDES[0].network}.${index + 2}`;
const NG_NETWORK = '203.0.113';
const FRESH_MS = 500;
const build = process.env.SLUICE_BUILD;
const [LOAD_CPU, RELAY_CPU] = allowedCpus();
const LOAD = { namespace: 'sluice-bench-load', cpu: LOAD_CPU };
const RELAY = { namespace: 'sluice-bench-relay', cpu: RELAY_CPU };

export function allowedCpus() {
  const status = readFileSync('/proc/self/status', 'utf8');
  const list = /Cpus_allowed_list:\s*(\S+)/.exec(status)?.[1] ?? '';
  return list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, i) => first + i);
  });
}

/** @param {string} words @param {string[]} more */
const ip = (words, ...more) => execFileSync('ip', [...words.split(' '), ...more]);

/** A CPU as sysfs wants it: a mask in words of 32 bits. @param {number} cpu */
const maskOf = (cpu) => (2 ** (cpu % 32)).toString(16) + ',00000000'.repeat(cpu >> 5);

/** @param {boolean} kernelOwnsAddresses */
function layVeths(kernelOwnsAddresses) {
  for (const { name, network } of SIDES) {
    ip(`-n ${LOAD.namespace} link add ${name} type veth peer ${name} netns ${RELAY.namespace}`);
    for (const { namespace, cpu } of [LOAD, RELAY]) {
      // With RPS each end pays for its own receive softirq; without, the sender would.
      const commands = `set -e
        sysctl -qew net.ipv6.conf.${name}.disable_ipv6=1
        ethtool -K ${name} tx off tso off gso off
        echo ${maskOf(cpu)} >/sys/class/net/${name}/queues/rx-0/rps_cpus
        ip link set dev ${name} up`;
      ip(`netns exec ${namespace} sh -c`, commands);
    }
    if (kernelOwnsAddresses) ip(`-n ${RELAY.namespace} address add ${network}.1/24 dev ${name}`);
  }
}

/** A link of its own for the ng protocol, idle while the load runs. Returns the peer's address. */
function layNgLink() {
  ip(`-n ${LOAD.namespace} link add ng type veth peer ng netns ${RELAY.namespace}`);
  for (const [index, { namespace }] of [RELAY, LOAD].entries()) {
    ip(`-n ${namespace} address add ${NG_NETWORK}.${index + 1}/24 dev ng`);
    ip(`-n ${namespace} link set dev ng up`);
  }
  return `${NG_NETWORK}.1:2223`;
}

/** @param {Target} target */
const onMemif = (target) => target === 'memif' || target === 'bare';

/** @param {Target} target @param {string} folder @param {'client' | 'server'} role */
function devices(target, folder, role) {
  const memif = `role=${role},socket=${folder}/memif.sock,socket-abstract=no,rsize=12`;
  return SIDES.map(({ name }, index) =>
    onMemif(target)
      ? `net_memif${index},id=${index},${memif}`
      : `net_af_packet${index},iface=${name},framecnt=4096`,
  );
}

/** @param {string} socket @param {string[]} ports @param {Load['config']} config */
function gatewayConfig(socket, ports, config) {
  const settings = Object.entries({
    'control.socket': socket,
    'dpdk.hugepages': false,
    ...config,
  }).map(([key, value]) => `${key} = ${JSON.stringify(value)}`);
  const sides = SIDES.map(
    ({ name, network }, index) => `
      [[port]]
      name = "${name}"
      device = "${ports[index]}"
      [[realm]]
      name = "${name}"
      port = "${name}"
      addresses = ["${network}.1/24"]
      port_range = "4000-65535"`,
  );
  return `${[...settings, ...sides].join('\n')}\n`;
}

/** @param {string} folder */
const socketIn = (folder) => `${folder}/iq.sock`;

/** @param {Target} target @param {string} folder @param {Load['config']} config */
function gatewayCommand(target, folder, config) {
  const file = `${folder}/sluiced.toml`;
  writeFileSync(file, gatewayConfig(socketIn(folder), devices(target, folder, 'server'), config));
  return [`${build}/control/gateway/sluiced`, '--config', file];
}

/** @param {Target} target @param {string} folder */
function pktgenCommand(target, folder) {
  const ports = devices(target, folder, 'client');
  const sides = SIDES.flatMap(({ name, network }, index) => [
    `--${name}-device=${ports[index]}`,
    `--${name}-address=${target === 'bare' ? onOneLink(index) : `${network}.2`}/24`,
  ]);
  return [`${build}/bench/sluice-pktgen`, '--no-huge', ...sides];
}

function layNamespaces() {
  if (!process.env.SLUICE_ISOLATED) throw new Error('start this through scripts/bench');
  for (const { namespace } of [LOAD, RELAY]) ip(`netns add ${namespace}`);
  return mkdtempSync(`${STATE_FOLDER}/bench-`);
}

/** @param {string} folder from layNamespaces */
function removeNamespaces(folder) {
  for (const { namespace } of [LOAD, RELAY]) ip(`netns delete ${namespace}`);
  rmSync(folder, { recursive: true });
}

/**
 * Runs sluiced on memif, and lets `action` start loads on it. Nothing is pinned, metered or given
 * a priority.
 * @template T
 * @param {Load['config']} config
 * @param {(rig: {gateway: Program, namespace: string,
 *   load: (name: string, options: string[]) => Program}) => Promise<T>} action
 */
export async function withPlainGateway(config, action) {
  const folder = layNamespaces();
  const { namespace } = RELAY;
  const programs = /** @type {Program[]} */ ([]);
  /** @param {string} name @param {string[]} options */
  const load = (name, options) => {
    const target = `--target=unix:${socketIn(folder)}`;
    const command = [...pktgenCommand('memif', folder), name, target, ...options];
    const pktgen = new Program('sluice-pktgen', { namespace: LOAD.namespace }, command);
    programs.unshift(pktgen);
    return pktgen;
  };
  try {
    ip(`-n ${namespace} link set dev lo up`);
    const gateway = new Program('sluiced', { namespace }, gatewayCommand('memif', folder, config));
    programs.push(gateway);
    await gateway.ready();
    return await action({ gateway, namespace, load });
  } finally {
    for (const program of programs) await program.kill();
    removeNamespaces(folder);
  }
}

let lastSample = { share: 0, at: -Infinity };

async function backgroundShare() {
  // The sample after one run also serves as the one before the next.
  if (performance.now() - lastSample.at < FRESH_MS) return lastSample.share;
  const meter = new Program('quiet-cpu', RELAY, [`${build}/bench/quiet-cpu`]);
  await meter.succeeded();
  lastSample = { share: Number(meter.stdout), at: performance.now() };
  return lastSample.share;
}

/**
 * One run, on a network and in processes that no other run has used.
 * @param {Target} target
 * @param {import('./scenarios.js').Peer | null} peer needed only if it is the target
 * @param {Load} load
 * @returns {Promise<Run>}
 */
export async function measure(target, peer, load) {
  if (RELAY_CPU === undefined) throw new Error('the benchmark needs two CPUs');
  const folder = layNamespaces();
  const socket = socketIn(folder);
  let relay;
  try {
    const before = await backgroundShare();
    if (!onMemif(target)) layVeths(target === 'peer');
    const ng = target === 'peer' && peer?.ng ? layNgLink() : null;
    if (target === 'peer') {
      if (!peer) throw new Error(`${load.name} has no peer`);
      const [access, core] = SIDES.map(({ network }) => `${network}.1`);
      relay = new Program(peer.name, RELAY, peer.command(ng ?? socket, access, core));
      await relay.ready(peer.ready);
    } else if (target === 'bare') {
      const ports = devices(target, folder, 'server');
      const command = [`${build}/bench/bare-forward`, '--no-huge', ...ports];
      relay = new Program('bare-forward', RELAY, command);
      await relay.ready();
    } else {
      const config = {
        ...(load.name === 'transcode' && { 'transcoding.streams_per_worker': load.calls }),
        ...load.config,
      };
      relay = new Program('sluiced', RELAY, gatewayCommand(target, folder, config));
      await relay.ready();
    }

    const control = ng ? `ng:${ng}` : `unix:${socket}`;
    const pktgen = new Program(`the load on ${relay.name}`, LOAD, [
      ...pktgenCommand(target, folder),
      ...(target === 'bare' ? ['forward'] : [load.name, `--target=${control}`]),
      `--calls=${load.calls}`,
      `--rate=${load.rate}`,
      `--seconds=${load.seconds}`,
      `--meter-pid=${relay.pid}`,
      `--meter-cpu=${RELAY.cpu}`,
      ...(load.options ?? []),
    ]);
    // Loss is the only failure after which it still prints a result.
    await (load.mayLose ? pktgen.finished(load.signal) : pktgen.succeeded(load.signal));
    await relay.kill();
    // The lesser one, so that a disturbed sample cannot make a target look cheap.
    return { ...JSON.parse(pktgen.stdout), background: Math.min(before, await backgroundShare()) };
  } finally {
    await relay?.kill();
    removeNamespaces(folder);
  }
}
