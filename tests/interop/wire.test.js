// Ping, the neighbour table and captures, on two workers against the Linux kernel.
import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, readFileSync } from 'node:fs';
import { text as textOf } from 'node:stream/consumers';
import { before } from 'node:test';
import { fileURLToPath } from 'node:url';

import { STATE_FOLDER } from '../../demo/lab/lab.js';
import { describeLab, GATEWAY, PEER, until } from './harness/testbed.js';

const SOCKETS = new URL('harness/kernel_sockets.js', import.meta.url);
const LAB = fileURLToPath(new URL('../../scripts/lab', import.meta.url));
const ALL_FRAMES = { max_seconds: 600 };
const PATIENT = { timeout_ms: 10_000 };
const PCMU = { payload_type: 0, name: 'PCMU', clock_rate: 8000 };
const UDP = { transport: 'TRANSPORT_UDP' };
const RTP = {
  transport: 'TRANSPORT_RTP',
  rtp: { media: 'MEDIA_TYPE_AUDIO', local_codecs: [PCMU], remote_codecs: [PCMU] },
};
// The kernel picks a queue by a hash, so the odds that none of them is handed over are 2^-32.
const FLOWS = 32;
// More than the kernel, a capture and gRPC hold together.
const FLOOD = 15_000;

const shell = (script) => execFileSync('sh', ['-ec', script], { encoding: 'utf8' });
const times = (count, make) => Promise.all(Array.from({ length: count }, (_, i) => make(i)));

/** Sends datagrams to a closed port of the gateway, faster than it need take them. */
function flood(size) {
  const program = `import socket
s = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
for _ in range(${FLOOD}): s.sendto(bytes(${size}), ('${GATEWAY.access}', 9))`;
  execFileSync('ip', ['netns', 'exec', 'sluice-access', 'python3', '-c', program]);
}

/** Runs `sluicectl capture` with the rest of a command line, and resolves once it is in place. */
async function captureByShell(rest) {
  const child = spawn('bash', ['-o', 'pipefail', '-c', `"$0" ctl capture ${rest}`, LAB]);
  const done = Promise.all([once(child, 'close'), textOf(child.stdout)]);
  let notes = '';
  child.stderr.on('data', (chunk) => (notes += chunk));
  await until(() => `the capture to begin: ${notes}`, () => notes.includes('Capturing'));
  return async () => {
    const [[code], output] = await done;
    assert.equal(code, 0, notes);
    return output.split('\n').slice(0, -1).map((line) => line.split('\t'));
  };
}

function suite(lab) {
  const hosts = {};

  before(async () => {
    // The line belongs to the lab's last realm, the core's. The core's host does not forward.
    appendFileSync(`${STATE_FOLDER}/sluiced.toml`, `next_hop = ["${PEER.core}"]\n`);
    shell('ip -n sluice-core address add 203.0.113.2/32 dev lo');
    await lab.run('restart-gateway');
    for (const side of ['access', 'core']) hosts[side] = lab.start(side, SOCKETS).exports;
  });

  /** Resolves once the capture is in place. `ended` resolves to its gRPC status. */
  async function capture(request) {
    const stream = lab.ops.Capture({ ...ALL_FRAMES, ...request });
    const frames = [];
    const ended = new Promise((resolve) => stream.on('status', resolve));
    const drained = new Promise((resolve) => stream.on('end', resolve).on('error', resolve));
    stream.on('data', (response) => frames.push(...response.frames));
    const [{ ports }] = await once(stream, 'data');
    return {
      stream,
      ports,
      frames,
      holding: (text) => frames.filter(({ data }) => data.includes(text)),
      ended: drained.then(() => ended),
      stop: () => stream.cancel(),
    };
  }

  /** Waits until as many captures as may run at once are granted. */
  async function allPlacesFree() {
    const granted = [];
    const next = () => capture({ max_frames: 1, drop_reason: 'drop_vlan' }).catch(() => undefined);
    while (granted.length < 4) granted.push(await until('a free place', next));
    return granted;
  }

  async function reserve(context_id, realm, stream) {
    const termination = { realm, streams: [{ stream_id: 1, ...stream }] };
    const reply = await lab.iq.ReserveAndConfigureConnectionPoint({ context_id, termination });
    return reply.connection_point;
  }

  /** A context that forwards UDP between a socket on each side. */
  async function call() {
    const ends = { context_id: 0 };
    for (const side of ['access', 'core']) {
      const socket = await hosts[side].udp(PEER[side]);
      const remote_connection_address = await socket.address();
      const point = await reserve(ends.context_id, side, { ...UDP, remote_connection_address });
      ends.context_id = point.context_id;
      ends[side] = { ...point, socket, gateway: point.streams[0].local_connection_address };
    }
    return ends;
  }

  async function forward({ access, core }, text) {
    await access.socket.send(Buffer.from(text), access.gateway);
    assert.equal(String((await core.socket.next()).bytes), text);
  }

  const release = ({ context_id }) =>
    lab.iq.ReleaseTermination({ context_id, all_terminations: true });

  async function sendFromNewPort(text, to) {
    await (await hosts.access.udp(PEER.access)).send(Buffer.from(text), to);
  }

  lab.test('ping reaches neighbours in both versions, and a host behind a next hop', async () => {
    for (const [request, realm, source_ip] of [
      [{ ip: PEER.access }, 'access', GATEWAY.access],
      [{ ip: PEER.core, payload_bytes: 2000 }, 'core', GATEWAY.core],
      [{ ip: '2001:db8:c::2' }, 'core', '2001:db8:c::1'],
      [{ ip: '2001:db8:a::2', payload_bytes: 2000 }, 'access', '2001:db8:a::1'],
      [{ ip: '203.0.113.2', realm: 'core' }, 'core', GATEWAY.core],
    ]) {
      const { round_trip_ms, ...rest } = await lab.ops.Ping({ ...request, ...PATIENT });
      assert.deepEqual([rest.realm, rest.source_ip, rest.problem], [realm, source_ip, '']);
      assert.ok(round_trip_ms > 0);
    }
    const [{ address }] = JSON.parse(shell('ip -n sluice-core -json link show dev eth0'));
    const { neighbours } = await lab.ops.ListNeighbours({ realm: 'core' });
    assert.deepEqual(
      neighbours.map(({ realm, ip, mac, state }) => [realm, ip, mac, state]),
      [PEER.core, '2001:db8:c::2'].map((ip) => ['core', ip, address, 'reachable']),
    );
  });

  lab.test('ping says why no reply came', async () => {
    for (const [request, problem] of [
      [{ ip: '203.0.113.2' }, /^no route: .* realm access/],
      [{ ip: '192.0.2.77' }, /^the neighbour 192.0.2.77 did not answer ARP$/],
      [{ ip: '2001:db8:a::77' }, /did not answer neighbour discovery$/],
      [{ ip: '203.0.113.77', realm: 'core' }, /^no reply, though the next hop 198.51.100.2 is/],
    ]) {
      const response = await lab.ops.Ping({ ...request, timeout_ms: 50 });
      assert.equal(response.round_trip_ms, undefined);
      assert.match(response.problem, problem);
    }
  });

  lab.test('bad requests are refused by name', async () => {
    for (const [action, message] of [
      [() => lab.ops.Ping({ ip: 'example' }), /INVALID_ARGUMENT: ip: /],
      [() => lab.ops.Ping({ ip: PEER.core, realm: 'none' }), /NOT_FOUND: realm: /],
      [() => lab.ops.Ping({ ip: PEER.core, payload_bytes: 2001 }), /payload_bytes: is above/],
      [() => lab.ops.Ping({ ip: PEER.core, timeout_ms: 10_001 }), /timeout_ms: is above/],
      [() => lab.ops.ListNeighbours({ realm: 'none' }), /NOT_FOUND: realm: /],
      [() => capture({ context_id: 1 }), /NOT_FOUND: context_id: /],
      [() => capture({ port: 'none' }), /NOT_FOUND: port: /],
      [() => capture({ drop_reason: 'rx_packets' }), /INVALID_ARGUMENT: drop_reason: /],
      [() => capture({ drop_reason: 'drop_tx_full' }), /no received frame raises/],
      [() => capture({ max_seconds: 3601 }), /max_seconds: is above/],
      [() => capture({ max_frames: 10_000_001 }), /max_frames: is above/],
    ]) {
      await assert.rejects(action, message);
    }
  });

  lab.test('a frame shows once, with its drop reason, on whichever worker', async () => {
    const all = await capture({ port: 'access' });
    const dropped = await capture({ drop_reason: 'drop_udp_port_closed', max_frames: FLOWS });
    const elsewhere = await capture({ port: 'core', max_seconds: 1 });
    await lab.expectRise('handed_over', () =>
      times(FLOWS, (i) => sendFromNewPort(`closed ${i}.`, { ip: GATEWAY.access, port: 20000 })),
    );
    assert.equal((await dropped.ended).code, 0);
    await until('the frames', () => all.holding('closed ').length >= FLOWS);
    assert.equal((await elsewhere.ended).code, 0);
    all.stop();
    for (const seen of [all, dropped]) {
      for (let i = 0; i < FLOWS; i++) {
        const found = seen.holding(`closed ${i}.`);
        assert.deepEqual(
          found.map(({ port, sent, drop_reason }) => [seen.ports[port], sent, drop_reason]),
          [['access', false, 'drop_udp_port_closed']],
        );
      }
    }
    assert.deepEqual(elsewhere.holding('closed '), []);
  });

  lab.test("a context's capture follows its streams, and ends with it", async () => {
    const [ours, other] = [await call(), await call()];
    const seen = await capture({ context_id: ours.context_id });
    await forward(other, 'theirs');
    await forward(ours, 'ours');
    const { connection_point } = await lab.iq.ConfigureConnectionPoint({
      context_id: ours.context_id,
      termination_id: ours.access.termination_id,
      termination: { streams: [{ stream_id: 2, ...RTP }] },
    });
    const added = connection_point.streams.find(({ stream_id }) => stream_id === 2);
    await sendFromNewPort('no RTCP', added.local_rtcp_address);
    await until('the last frame', () => seen.holding('no RTCP').length > 0);
    await Promise.all([ours, other].map(release));
    assert.equal((await seen.ended).code, 0);
    assert.deepEqual(
      seen.frames.map(({ port, sent, data }) => [seen.ports[port], sent, `${data.subarray(42)}`]),
      [['access', false, 'ours'], ['core', true, 'ours'], ['access', false, 'no RTCP']],
    );
    assert.match(seen.frames[2].drop_reason, /^drop_/);
  });

  lab.test("tshark reads sluicectl's capture, from a file and from a pipe", async () => {
    const fields = ['interface_name', 'packet_flags_direction', 'comment']
      .map((field) => `-e frame.${field}`)
      .join(' ');
    const tshark = `tshark -n -T fields ${fields} -e ip.dst -e udp.payload -r`;
    const [ours, other] = [await call(), await call()];
    const file = `${STATE_FOLDER}/call.pcapng`;
    const byContext = await captureByShell(
      `--context ${ours.context_id} --output ${file} >&2 && ${tshark} ${file}`,
    );
    const byDrop = await captureByShell(
      `--drop drop_udp_port_closed --count 1 --output - | ${tshark} -`,
    );
    await forward(other, 'b');
    await forward(ours, 'a');
    await sendFromNewPort('c', { ip: GATEWAY.access, port: 9 });
    await Promise.all([ours, other].map(release));
    const [inbound, outbound] = ['0x00000001', '0x00000002'];
    assert.deepEqual(await byContext(), [
      ['access', inbound, '', GATEWAY.access, '61'],
      ['core', outbound, '', PEER.core, '61'],
    ]);
    assert.deepEqual(await byDrop(), [
      ['access', inbound, 'drop_udp_port_closed', GATEWAY.access, '63'],
    ]);
  });

  lab.test("sluicectl ping's exit code tells what happened", async () => {
    const ping = (...args) => lab.run('ctl', 'ping', '--count', '1', ...args);
    assert.match(await lab.run('ctl', 'ping', PEER.core, '--interval', '0.01'), /^Reply from/m);
    await assert.rejects(ping('192.0.2.77'), { code: 1, stdout: /did not answer ARP/ });
    await assert.rejects(ping('203.0.113.2'), { code: 1, stdout: /no route/ });
    await assert.rejects(ping('example'), { code: 2 });
    await assert.rejects(ping(PEER.core, '--realm', 'none'), { code: 4 });
  });

  lab.test('a client that does not read misses frames, and holds no call up', async () => {
    const reason = 'drop_udp_port_closed';
    const dropped = async () => Number((await lab.ops.GetStatus({})).counters[reason]);
    const slow = await capture({ drop_reason: reason, max_frames: 1_000_000 });
    let missed = 0;
    slow.stream.on('data', ({ frames_missed }) => (missed = Number(frames_missed))).pause();
    const earlier = await dropped();
    while ((await dropped()) < earlier + FLOOD) flood(1400);
    const ends = await call();
    // The flood may still fill the kernel's ring.
    await until('a reply', async () => !(await lab.ops.Ping({ ip: PEER.access })).problem);
    await forward(ends, 'meanwhile');
    slow.stream.resume();
    const complete = async () => slow.frames.length + missed === (await dropped()) - earlier;
    await until('every frame to be given or counted', complete);
    assert.ok(missed > 0 && slow.frames.length > 0);
    slow.stop();
    await release(ends);
  });

  lab.test('a fifth capture is refused, and a client that leaves frees its place', async () => {
    const four = await allPlacesFree();
    await assert.rejects(capture({}), /RESOURCE_EXHAUSTED: 4 captures/);
    for (const one of four) one.stop();
    for (const one of await allPlacesFree()) one.stop();
  });

  lab.test("a port tells its bytes, its speed and the kernel's drops", async () => {
    const access = async () => (await lab.ops.GetStatus({})).ports[0];
    const earlier = await access();
    assert.ok(Number(earlier.rx_bytes) > 2000 && Number(earlier.tx_bytes) > 2000);
    assert.equal(earlier.speed_mbps, 10_000);
    const pid = Number(readFileSync(`${STATE_FOLDER}/sluiced.pid`, 'utf8'));
    process.kill(pid, 'SIGSTOP');
    try {
      flood(1);
    } finally {
      process.kill(pid, 'SIGCONT');
    }
    const missed = Number((await access()).rx_missed);
    assert.ok(missed > Number(earlier.rx_missed));
    assert.ok(Number((await access()).rx_missed) >= missed);
  });
}

describeLab('the wire', ['--no-daemons', '--workers', '2'], suite, { core: false });
