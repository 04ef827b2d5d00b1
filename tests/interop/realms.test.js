// The gateway's network layer against the Linux kernel's: IPv6, VLANs, routers, fragments and MTUs.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { after, before } from 'node:test';
import { fileURLToPath } from 'node:url';

import { STATE_FOLDER } from '../../demo/lab/lab.js';
import { describeLab, until } from './harness/testbed.js';

const SOCKETS = new URL('harness/kernel_sockets.js', import.meta.url);
const TAGGER = fileURLToPath(new URL('harness/vlan_tagger.py', import.meta.url));

// The first line still belongs to the lab's core realm.
const MORE_CONFIG = `next_hop = ["198.51.100.10", "fe80::10"]

[[realm]]
name = "guest"
port = "access"
addresses = ["198.18.0.1/24", "198.18.1.1/24"]
mtu = 1000

[[realm]]
name = "tagged"
port = "access"
vlan = 7
addresses = ["192.0.2.1/24", "2001:db8:a::1/64"]
`;

// The ALG's idle namespace routes between the core and sluice-far, over a path of 1,300 bytes.
const MORE_NETWORK = `
ip netns add sluice-far
ip -n sluice-alg link add name far0 up type veth peer name eth0 netns sluice-far
ip netns exec sluice-alg sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
ip -n sluice-alg address add fe80::10/64 dev core0 nodad
ip -n sluice-alg address add fe80::10/64 dev far0 nodad
ip -n sluice-alg address add 203.0.113.10/32 dev far0
ip -n sluice-alg route add 203.0.113.0/24 dev far0 mtu lock 1300
ip -n sluice-alg route add 2001:db8:f::/64 dev far0 mtu lock 1300
ip -n sluice-far link set dev eth0 up
ip -n sluice-far address add 203.0.113.2/24 dev eth0
ip -n sluice-far address add 2001:db8:f::2/64 dev eth0 nodad
ip -n sluice-far route add default via 203.0.113.10
ip -n sluice-far route add default via fe80::10 dev eth0

ip -n sluice-access address add 198.18.0.2/24 dev eth0
ip -n sluice-access address add 198.18.1.2/24 dev eth0

ip netns add sluice-vlan
ip -n sluice-switch link add name trunk up master access type veth peer name trunk netns sluice-vlan
ip netns exec sluice-vlan sysctl -qw net.ipv6.conf.trunk.disable_ipv6=1
ip -n sluice-vlan link set dev trunk arp off up
ip -n sluice-vlan tuntap add mode tap name eth0
ip -n sluice-vlan link set dev eth0 up
ip -n sluice-vlan address add 192.0.2.2/24 dev eth0
ip -n sluice-vlan address add 2001:db8:a::2/64 dev eth0 nodad
`;

// Each is a namespace, an address in it, and the realm that reaches it.
const inBoth = (side, realm, v4, v6) => ({
  4: { side, realm, ip: v4 },
  6: { side, realm, ip: v6 },
});
const ACCESS = inBoth('access', 'access', '192.0.2.2', '2001:db8:a::2');
const TAGGED = inBoth('vlan', 'tagged', '192.0.2.2', '2001:db8:a::2');
const CORE = inBoth('core', 'core', '198.51.100.2', '2001:db8:c::2');
const FAR = inBoth('far', 'core', '203.0.113.2', '2001:db8:f::2');
const GUESTS = ['198.18.0.2', '198.18.1.2'].map((ip) => ({ side: 'access', realm: 'guest', ip }));

const shell = (script) => execFileSync('sh', ['-ec', script]);

// DPDK's TAP driver offers checksum offloads and does them in software. It stands in for a NIC.
const withTaps = (config) => config.replace(/net_af_packet(\d),.*"/g, 'net_tap$1,iface=nic$1"');
const PLUG_TAPS = ['access', 'core']
  .map(
    (side, index) => `ip -n sluice-gateway -batch - <<END
link add name ${side} up type bridge mcast_snooping 0
link set dev nic${index} address 02:00:00:00:99:0${index} master ${side} up
link set dev ${side}0 master ${side}
END`,
  )
  .join('\n');

function suite(lab, offloads) {
  const hosts = {};
  const host = (side) => (hosts[side] ??= lab.start(side, SOCKETS).exports);
  let tagger;

  before(async () => {
    shell(MORE_NETWORK);
    const command = ['netns', 'exec', 'sluice-vlan', 'python3', TAGGER, 'eth0', 'trunk', '7'];
    tagger = spawn('ip', command, { stdio: ['ignore', 'pipe', 'inherit'] });
    const [ready] = await Promise.race([once(tagger.stdout, 'data'), once(tagger, 'exit')]);
    assert.match(String(ready), /ready/);
    const file = `${STATE_FOLDER}/sluiced.toml`;
    const config = readFileSync(file, 'utf8') + MORE_CONFIG;
    writeFileSync(file, offloads.length > 0 ? withTaps(config) : config);
    await lab.run('restart-gateway');
    if (offloads.length > 0) shell(PLUG_TAPS);
    for (const port of (await lab.ctl('status')).ports) assert.deepEqual(port.offloads, offloads);
  });
  after(() => {
    tagger?.kill();
    shell('ip netns delete sluice-far; ip netns delete sluice-vlan');
  });

  async function reserve(context_id, realm, stream) {
    const termination = { realm, streams: [{ stream_id: 1, ...stream }] };
    const reply = await lab.iq.ReserveAndConfigureConnectionPoint({ context_id, termination });
    const point = reply.connection_point;
    return { ...point, gateway: point.streams[0].local_connection_address };
  }

  /** A socket at each of `places`, joined by a context. `gateway` is the port that faces it. */
  async function join(protocol, ...places) {
    const stream = {
      udp: { transport: 'TRANSPORT_UDP' },
      tcp: { transport: 'TRANSPORT_TCP_MSRP', tcp: { setup: 'TCP_SETUP_ACTIVE' } },
    }[protocol];
    const ends = [];
    for (const { side, realm, ip } of places) {
      const socket = await host(side)[protocol](ip);
      const leg = { ...stream, remote_connection_address: await socket.address() };
      ends.push({ socket, ...(await reserve(ends[0]?.context_id ?? 0, realm, leg)) });
    }
    return ends;
  }

  function test(name, body) {
    const run = async () => {
      await body();
      for (const { context_id } of (await lab.ops.ListContexts({})).contexts) {
        await lab.iq.ReleaseTermination({ context_id, all_terminations: true });
      }
    };
    lab.test(name, run);
  }

  async function expectDatagram(from, to, size) {
    const bytes = randomBytes(size);
    await from.socket.send(bytes, from.gateway);
    assert.deepEqual(await to.socket.next(), { bytes, from: to.gateway });
  }

  async function expectDatagrams([one, other], sizes) {
    for (const size of sizes) {
      await expectDatagram(one, other, size);
      await expectDatagram(other, one, size);
    }
  }

  async function expectMessages([one, other]) {
    const head = 'MSRP abcd SEND\r\nTo-Path: msrp://b:1/b;tcp\r\nFrom-Path: msrp://a:1/a;tcp\r\n';
    for (const [from, to] of [[one, other], [other, one]]) {
      const body = `Content-Type: text/plain\r\n\r\n${randomBytes(100_000).toString('hex')}`;
      const bytes = Buffer.from(`${head}Message-ID: m123\r\n${body}\r\n-------abcd$\r\n`);
      const [got] = await Promise.all([to.socket.read(bytes.length), from.socket.send(bytes)]);
      assert.ok(bytes.equals(got));
    }
  }

  /** The largest segment that the kernel there may send to the gateway. */
  async function mssTowards({ ip, port }, side) {
    const { output } = await host(side).run('ss', '-tin', 'dst', `[${ip}]:${port}`);
    return Number(/ mss:(\d+)/.exec(output)[1]);
  }

  test('ping is answered in both versions, whole and in fragments, also on a VLAN', async () => {
    for (const side of ['access', 'vlan']) {
      for (const ip of ['192.0.2.1', '2001:db8:a::1']) {
        for (const size of ['56', '9000']) {
          const { code, output } = await host(side).run('ping', '-c1', '-w20', '-s', size, ip);
          assert.equal(code, 0, output);
          assert.doesNotMatch(output, /wrong data|truncated/);
        }
      }
    }
  });

  test("the gateway's ping crosses a VLAN and a router, and a capture shows the tag", async () => {
    const capture = lab.ops.Capture({ port: 'access' }).on('error', () => {});
    const tagged = [];
    capture.on('data', ({ frames }) =>
      tagged.push(...frames.filter(({ data }) => data.toString('hex', 12, 18) === '810000070800')),
    );
    await once(capture, 'data');
    const ping = (realm, ip) => lab.ops.Ping({ realm, ip, timeout_ms: 10_000 });
    for (const { realm, ip } of [TAGGED[4], TAGGED[6], FAR[4], FAR[6], ...GUESTS]) {
      assert.equal((await ping(realm, ip)).problem, '');
    }
    assert.match((await ping('core', '198.19.0.1')).problem, /^198.51.100.10 reports: .* unreach/);
    await until('the echo and its reply', () => tagged.length >= 2);
    assert.deepEqual(tagged.map(({ sent }) => sent), [true, false]);
    capture.cancel();
  });

  test('the kernel finds the IPv6 address taken', async () => {
    const ip = (...args) => host('core').run('ip', 'address', ...args, 'dev', 'eth0');
    await ip('add', '2001:db8:c::1/128');
    await until('a duplicate', async () => /c::1.*dadfailed/.test((await ip('show')).output));
    await ip('delete', '2001:db8:c::1/128');
  });

  for (const [near, far] of [[4, 4], [4, 6], [6, 4], [6, 6]]) {
    test(`UDP crosses between IPv${near} and IPv${far}, at any size up to 16 KB`, async () => {
      const ends = await join('udp', ACCESS[near], CORE[far]);
      await expectDatagrams(ends, [1, 1452, 1453, 1472, 1473, 2100, 8192, 16376]);
      await lab.expectRise('drop_ip_fragment', () =>
        ends[0].socket.send(Buffer.alloc(16377), ends[0].gateway),
      );
      await expectDatagrams(ends, [100]);
    });
  }

  test('TCP crosses between IPv6 and IPv4, with the MSS of each', async () => {
    const ends = await join('tcp', ACCESS[6], CORE[4]);
    await expectMessages(ends);
    assert.equal(await mssTowards(ends[0].gateway, 'access'), 1440);
    assert.equal(await mssTowards(ends[1].gateway, 'core'), 1460);
  });

  test('a realm answers from the address on the network of its peer, within its MTU', async () => {
    const ends = await join('udp', ...GUESTS);
    assert.deepEqual(ends.map(({ gateway }) => gateway.ip), ['198.18.0.1', '198.18.1.1']);
    await lab.expectRise('ip_fragmented', () => expectDatagrams(ends, [972, 973]));
    const connections = await join('tcp', GUESTS[1], ACCESS[4]);
    await expectMessages(connections);
    assert.equal(await mssTowards(connections[0].gateway, 'access'), 960);
  });

  for (const version of [4, 6]) {
    test(`a VLAN and the untagged link keep the same IPv${version} addresses apart`, async () => {
      const ends = await join('udp', TAGGED[version], ACCESS[version]);
      assert.equal(ends[0].gateway.ip, ends[1].gateway.ip);
      await expectDatagrams(ends, [100, 1472, 5000]);
      await expectMessages(await join('tcp', TAGGED[version], ACCESS[version]));
    });

    test(`UDP goes through an IPv${version} next hop, in fragments once that asks`, async () => {
      const [near, far] = await join('udp', ACCESS[4], FAR[version]);
      await expectDatagrams([near, far], [100]);
      await lab.expectRise('path_mtu_lowered', () =>
        near.socket.send(Buffer.alloc(1400), near.gateway),
      );
      await expectDatagrams([near, far], [1400, 6000]);
    });

    test(`TCP goes through an IPv${version} next hop, in smaller segments once that asks`, () =>
      lab.expectRise('path_mtu_lowered', async () =>
        expectMessages(await join('tcp', ACCESS[4], FAR[version])),
      ));
  }
}

for (const [name, offloads] of [
  ['realms', []],
  ['realms on a device with offloads', ['rx-checksum', 'tx-checksum', 'rss']],
]) {
  const options = ['--no-daemons', '--workers', '2'];
  describeLab(name, options, (lab) => suite(lab, offloads), { core: false });
}
