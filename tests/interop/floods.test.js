// Floods from a stranger in the lab, at calls that run and calls that are being set up.
import assert from 'node:assert/strict';

import { ACK, arp, check, clientHello, fragment, RST } from './harness/frames.js';
import { solicitation, SYN, tcp, udp, voice } from './harness/frames.js';
import { STRANGER_MAC } from './harness/stranger.js';
import { chunk, Targets } from './harness/target_calls.js';
import { describeLab, GATEWAY } from './harness/testbed.js';

const PACKETS = 4000;
// With its replies, a batch fits every queue on the way.
const BATCH = 400;
const MAX_GROWTH = 64 * PACKETS;
const GATEWAY_V6 = '2001:db8:a::1';

const host = (i, network = '192.0.2') => `${network}.${100 + (i % 127)}`;
const hostV6 = (i) => `2001:db8:a::1:${i.toString(16)}`;
const source = (i, network) => ({ ip: host(i, network), port: 10_000 + i });
const pick = (items, i) => items[i % items.length];

// `prepare` resolves to a function that gives packet number i. All but `uncounted` of a flood's
// packets must raise one of `counters`, and a quarter `also`. Besides `calls`, it may aim at
// `newcomers`, which connect in the middle of the first flood.
const FLOODS = {
  'RTP and ClientHellos': {
    counters: ['drop_unknown_source'],
    prepare: ({ calls, newcomers }) => (i) => {
      const { gateway } = pick([calls.ice, newcomers.ice, calls.sdes], i);
      return udp(source(i), gateway, i % 2 ? voice(i, i) : clientHello());
    },
  },
  'forged SRTP of ever new sources': {
    counters: ['drop_srtp_authentication', 'drop_unknown_source'],
    prepare: async ({ calls, newcomers, access }) => {
      const [{ from: client }] = await access.captured(calls.sdes.gateway);
      return (i) =>
        i % 2
          ? udp(source(i), newcomers.sdes.gateway, voice(i, 100 + i))
          : udp(client, calls.sdes.gateway, voice(i, 100 + i));
    },
  },
  'checks with a wrong password': {
    counters: ['drop_stun_unauthorized'],
    prepare: ({ calls, newcomers }) => (i) => {
      const call = pick([calls.ice, newcomers.ice], i);
      return udp(source(i), call.gateway, check(call.username(), `guess${i}`, true));
    },
  },
  'replayed checks': {
    counters: ['drop_unknown_source'],
    prepare: async ({ calls, access }) => {
      const frames = await access.captured(calls.ice.gateway);
      const checks = frames.filter(({ payload }) => payload.readUInt16BE() === 1);
      return (i) => udp(source(i), calls.ice.gateway, pick(checks, i).payload);
    },
  },
  "DTLS records and SRTP replayed from the client's address": {
    counters: ['drop_dtls_replay', 'drop_srtp_replay'],
    prepare: async ({ calls, access }) => {
      const records = (await access.captured(calls.ice.gateway)).filter((f) => f.payload[0] === 23);
      const frames = [...records, ...(await access.captured(calls.sdes.gateway))];
      const packets = frames.map(({ from, to, payload }) => udp(from, to, payload));
      return (i) => pick(packets, i);
    },
  },
  'SYNs and whole handshakes at TCP candidates': {
    counters: ['tcp_syn_cookies_sent'],
    also: 'drop_ice_tcp_refused',
    prepare: ({ calls, newcomers, access }) => (i) => {
      const from = i % 3 ? source(i) : { ...source(i), ip: access.ip };
      return tcp(from, pick([calls.ice, newcomers.ice], i).gateway, { flags: SYN, seq: i });
    },
  },
  'SYNs at a passive MSRP port': {
    side: 'core',
    counters: ['tcp_syn_cookies_sent', 'drop_tcp_stranger'],
    // Those that find the port free, and leave it half open for 15 s.
    uncounted: 10,
    prepare: async ({ targets, newcomers }) => {
      const { alice, bob, gateway, start } = await targets.passiveChat();
      newcomers.chat = {
        start: async () => {
          await start();
          await bob.write(chunk('hello'));
          assert.equal(String(await alice.nextMessage()), chunk('hello'));
        },
      };
      return (i) => tcp(source(i, '198.51.100'), gateway, { flags: SYN, seq: i });
    },
  },
  "blind resets, SYNs and data on the core's connection": {
    side: 'core',
    counters: ['drop_tcp_out_of_window', 'drop_tcp_challenged', 'drop_tcp_bad_ack'],
    prepare: ({ connection: { from, to, seq, ack } }) => (i) => {
      const guesses = { seq: seq + 2 ** 24 + i * 2 ** 16, ack: ack + (i % 2) * 2 ** 30 };
      const kinds = [{ flags: RST }, { flags: SYN }, { flags: ACK, payload: chunk('forged') }];
      return tcp(from, to, { ...guesses, ...pick(kinds, i) });
    },
  },
  'fragments that each claim 16 KB': {
    counters: ['drop_ip_reassembly_full', 'drop_ip_reassembly_timeout'],
    // What two workers may hold, and may give back to the system between two floods.
    uncounted: 2 * 128 + 10,
    buffers: 2 * 2 ** 21,
    prepare: () => (i) =>
      i % 2
        ? fragment(host(i), GATEWAY.access, i, 16_000)
        : fragment(hostV6(i), GATEWAY_V6, i, 16_000),
  },
  'ARP and neighbour solicitations': {
    counters: ['tx_packets'],
    prepare: () => (i) =>
      i % 2
        ? arp('request', STRANGER_MAC, host(i), GATEWAY.access)
        : solicitation(STRANGER_MAC, hostV6(i), GATEWAY_V6),
  },
};

function suite(lab) {
  const targets = new Targets(lab);
  const iceCall = () => targets.iceCall('libdatachannel', { ice: { tcp: true } });

  for (const [name, kind] of Object.entries(FLOODS)) {
    targets.test(name, async (t) => {
      const { side = 'access', counters, also, uncounted = 0, buffers = 0 } = kind;
      const calls = { ice: await iceCall(), sdes: await targets.voiceCall({ sdes: true }) };
      await Promise.all([calls.ice.start(), calls.sdes.talk()]);
      const connection = await targets.echoConnection();
      const sdes = await targets.voiceCall({ sdes: true });
      const newcomers = { ice: await iceCall(), sdes: { ...sdes, start: sdes.talk } };
      const { access } = targets;
      const packet = await kind.prepare({ targets, access, calls, newcomers, connection });

      let sent = 0;
      const send = async (count) => {
        for (const end = sent + count; sent < end; ) {
          const batch = Array.from({ length: BATCH }, () => packet(sent++));
          await targets.expectCounted('rx_packets', BATCH, () => targets[side].send(...batch));
        }
      };
      const all = (group, verb) => Promise.all(Object.values(group).map((call) => call[verb]()));
      const flood = (meanwhile) =>
        targets.expectCounted(counters, PACKETS - uncounted, async () => {
          await send(PACKETS / 2);
          await Promise.all([send(PACKETS / 2), all(calls, 'talk'), meanwhile?.()]);
        });

      const first = () => flood(() => all(newcomers, 'start'));
      await (also ? targets.expectCounted(also, PACKETS / 4, first) : first());
      // A new gRPC thread or a huge page can swell one reading. A leak swells them all.
      const growths = [];
      while (!growths.some((bytes) => bytes < MAX_GROWTH + buffers)) {
        assert.ok(growths.length < 3, `further floods added ${growths} bytes`);
        growths.push(await lab.memoryGrowth('sluiced', flood));
      }
      t.diagnostic(`bytes that each further flood added: ${growths}`);
      const { neighbours } = await lab.ops.ListNeighbours({});
      assert.ok(neighbours.length < 20, `the flood left ${neighbours.length} neighbours`);

      await Promise.all([all(calls, 'talk'), newcomers.ice.talk(), (await iceCall()).start()]);
    });
  }
}

describeLab('floods', ['--no-alg', '--workers', '2'], suite, { core: false });
