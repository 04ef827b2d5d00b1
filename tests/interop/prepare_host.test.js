import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { describe, it } from 'node:test';
import { fileURLToPath } from 'node:url';

import { FakeHost, NICS, pagesOf, PCI } from './harness/fake_host.js';
import { run } from './harness/probe.js';

const SCRIPT = fileURLToPath(new URL('../../deploy/sluice-prepare-host', import.meta.url));
const [NIC, OTHER_NIC] = NICS;

function hostWithKernelNics(t) {
  const host = new FakeHost(t);
  NICS.forEach((address, index) => {
    host.bind(address, 'ice');
    host.netdev(`nic${index}`, address);
  });
  return host;
}

/** Runs it on the fake host, in a new network namespace where `ip` has taken those commands. */
function prepare(host, network, ...args) {
  const nics = ['nic0', 'nic1'].flatMap((name) => [
    `link add ${name} up type veth peer name ${name}-wire`,
    `link set ${name}-wire up`,
  ]);
  const setup = ['link set lo up', ...nics, ...network]
    .map((command) => `ip ${command}`)
    .join(' && ');
  const command = [SCRIPT, '--sysroot', host.root, '--user', 'nobody', ...args];
  return run('unshare', '--net', 'sh', '-c', `${setup} && exec "$@"`, 'sh', ...command);
}

const snapshot = (host) =>
  execFileSync('find', [host.root, '-printf', '%p %s %U %T@\n'], { encoding: 'utf8' });

async function expectRefusal(host, network, device, reason) {
  const before = snapshot(host);
  const { code, output } = await prepare(host, network, '--hugepages', '4096', device);
  assert.match(output, reason);
  assert.equal(code, 1);
  assert.equal(snapshot(host), before);
}

const BRIDGE = ['link add br0 up type bridge', 'link set nic0 master br0'];
// To the script a bond is a master, as a bridge is, and a VLAN has a parent, as a macvlan has.
// Not every kernel has their modules.
const ROUTES = {
  IPv4: ['route add default dev nic0'],
  IPv6: ['-6 route add default dev nic0'],
  'another table': ['route add default dev nic0 table 7'],
  'a second next hop': ['route add default nexthop dev lo nexthop dev nic0'],
  'a next-hop object': ['nexthop add id 5 dev nic0', 'route add default nhid 5'],
  'a bridge': [...BRIDGE, 'route add default dev br0'],
  'a link on a bridge': [
    ...BRIDGE,
    'link add top link br0 up type macvlan',
    'route add default dev top',
  ],
};

describe('sluice-prepare-host', () => {
  for (const [way, network] of Object.entries(ROUTES)) {
    it(`refuses the NIC of a default route by ${way}`, async (t) => {
      for (const name of ['nic0', '3B:00.0']) {
        await expectRefusal(hostWithKernelNics(t), network, name, /carries the default route/);
      }
    });
  }

  it('refuses it behind a virtual function or virtio too', async (t) => {
    for (const child of ['virtfn0', 'virtio3']) {
      const host = hostWithKernelNics(t);
      host.remove(`${PCI}/${NIC}/net`);
      host.netdev('nic0', `${NIC}/${child}`);
      await expectRefusal(host, ROUTES.IPv4, NIC, /carries the default route, by nic0/);
    }
  });

  it('refuses what else it cannot safely bind', async (t) => {
    const host = hostWithKernelNics(t);
    await expectRefusal(host, ['address add 192.0.2.9/24 dev nic0'], NIC, /has an address on nic0/);
    await expectRefusal(host, [], 'nic7', /no PCI device/);
    host.device('0000:3b:00.2', 'ice', 40);
    await expectRefusal(host, [], '0000:3b:00.2', /not in this network namespace/);
    await expectRefusal(host, [], NIC, /shares its IOMMU group with 0000:3b:00.2/);
    host.remove(`${PCI}/${NIC}/iommu_group`);
    await expectRefusal(host, [], NIC, /no IOMMU.*intel_iommu=on/);
    host.write(`${PCI}/${NIC}/class`, '0x010802');
    await expectRefusal(host, [], NIC, /no network controller/);
    assert.equal((await prepare(host, [], '--hugepages', '1G')).code, 2);
  });

  it('only tells in a dry run', async (t) => {
    const host = hostWithKernelNics(t);
    const before = snapshot(host);
    const options = ['--dry-run', '--hugepages', '1024', '--cpus', '2,3', 'nic1'];
    const { code, output } = await prepare(host, ROUTES.IPv4, ...options);
    assert.equal(code, 0, output);
    assert.match(output, /echo 512 > .*node1[^]*echo 0000:3b:00.1 > .*unbind[^]*isolcpus=\S*2,3/);
    assert.equal(snapshot(host), before);
  });

  it('reserves hugepages, binds a NIC, and gives it to the user', async (t) => {
    const host = hostWithKernelNics(t);
    const read = (path) => readFileSync(`${host.root}/${path}`, 'utf8').trim();
    // The script waits at each pipe, while the test plays the kernel.
    const pipes = ['drivers/ice/unbind', 'drivers_probe'].map(
      (name) => `${host.root}/sys/bus/pci/${name}`,
    );
    execFileSync('mkfifo', pipes);
    host.pages(1, 900, 900);
    const ended = prepare(host, ROUTES.IPv4, '--hugepages', '1024', 'nic1');
    const take = async (pipe) => (await run('cat', pipe)).output.trim();
    assert.equal(await take(pipes[0]), OTHER_NIC);
    host.bind(OTHER_NIC, read(`${PCI}/${OTHER_NIC}/driver_override`));
    assert.equal(await take(pipes[1]), OTHER_NIC);
    const { code, output } = await ended;
    assert.equal(code, 0, output);
    assert.deepEqual(
      [0, 1].map((node) => read(`${pagesOf(node)}/nr_hugepages`)),
      ['512', '900'],
    );
    assert.notEqual(statSync(`${host.root}/dev/vfio/41`).uid, 0);
  });

  it('gives a NIC back that vfio-pci does not take', async (t) => {
    const host = hostWithKernelNics(t);
    const { code, output } = await prepare(host, [], NIC);
    assert.equal(code, 1);
    assert.match(output, /did not take/);
    assert.equal(await readFile(`${host.root}/${PCI}/${NIC}/driver_override`, 'utf8'), '\n');
  });
});
