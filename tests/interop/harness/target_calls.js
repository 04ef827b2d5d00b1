// The calls that a stranger goes for, set up over Iq, and the counters of what it sends.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { after, before } from 'node:test';

import { standIn } from '../../../demo/lab/remote.js';
import { joinLines, valueAfter } from '../../../demo/msrp/sdp.js';
import { protect, TCP, voice } from './frames.js';
import { IceCall } from './ice_call.js';
import { Stranger } from './stranger.js';
import { GATEWAY, PEER, until } from './testbed.js';

const OVER_UDP = / UDP \d+ 192\.0\.2\.1 /;
const PCMU = [{ payload_type: 0, name: 'PCMU', clock_rate: 8000 }];
const AUDIO = { media: 'MEDIA_TYPE_AUDIO', local_codecs: PCMU, remote_codecs: PCMU };

export const chunk = (id) =>
  joinLines([
    ...[`MSRP ${id} SEND`, 'To-Path: msrp://b:1/b;tcp', 'From-Path: msrp://a:1/a;tcp'],
    ...[`Message-ID: ${id}`, 'Content-Type: text/plain', '', 'hello', `-------${id}$`],
  ]);

/** An association with the further parts `association`, and stream 2 as its MSRP channel. */
export const chatStreams = (association) => [
  { stream_id: 1, transport: 'TRANSPORT_UDP_DTLS_SCTP', ...association },
  {
    stream_id: 2,
    transport: 'TRANSPORT_DATA_CHANNEL',
    data_channel: { association_stream_id: 1, local_dcmap: { subprotocol: 'msrp' } },
  },
];

/** Gives a suite its peers, and a stranger on each side. */
export class Targets {
  #lab;
  #cleanUps = [];
  #lastPort = 5000;

  constructor(lab) {
    this.#lab = lab;
    before(async () => {
      const start = (side, file) => lab.start(side, new URL(file, import.meta.url)).exports;
      const both = (file) => ({ access: start('access', file), core: start('core', file) });
      this.icePeers = both('ice_peers.js');
      this.tcpPeers = both('tcp_peers.js');
      this.sockets = both('datagrams.js');
      this.echo = await this.icePeers.core.echo(PEER.core);
      this.access = await Stranger.join(lab, 'access');
      this.core = await Stranger.join(lab, 'core');
    });
    after(() => Promise.all([this.access?.leave(), this.core?.leave()]));
  }

  /** A test, whose calls are ended for it. No stranger may have got anything. */
  test(name, body) {
    this.#lab.test(name, async (t) => {
      const strangers = [this.access, this.core];
      for (const stranger of strangers) stranger.forget();
      try {
        await body(t);
        await Promise.all(strangers.map((stranger) => stranger.expectNoLoot()));
      } finally {
        for (const cleanUp of this.#cleanUps.splice(0)) await cleanUp();
      }
    });
  }

  /** Their sum. */
  async count(names) {
    const { counters } = await this.#lab.ops.GetStatus({});
    return [names].flat().reduce((sum, name) => sum + Number(counters[name]), 0);
  }

  /** Runs `action`, and waits for the sum of the counters to rise by `least`. */
  async expectCounted(names, least, action) {
    assert.ok(least > 0, `nothing is to raise ${names}`);
    const earlier = await this.count(names);
    await action();
    let rise;
    await until(
      () => `${names} to rise by ${least}, not ${rise}`,
      async () => (rise = (await this.count(names)) - earlier) >= least,
    );
  }

  /** A context with these streams in each realm. Resolves to the two connection points. */
  async reserve(streamsByRealm) {
    const { iq } = this.#lab;
    const points = {};
    let context_id = 0;
    for (const [realm, streams] of Object.entries(streamsByRealm)) {
      const request = { context_id, termination: { realm, streams } };
      points[realm] = (await iq.ReserveAndConfigureConnectionPoint(request)).connection_point;
      context_id = points[realm].context_id;
    }
    this.#cleanUps.push(() => iq.ReleaseTermination({ context_id, all_terminations: true }));
    return points;
  }

  /**
   * An IceCall that is reserved, and whose core leg echoes. Its `start(first)` runs `first` when
   * the gateway knows all of the client, which has yet to send.
   */
  async iceCall(client, options = {}) {
    const peer = await this.icePeers.access[client]();
    let beforeClient;
    let offer;
    const held = standIn(async (method, args) => {
      if (method === 'accept') await beforeClient?.();
      const result = await peer[method](...args);
      if (method === 'offer') offer = result;
      return result;
    });
    const audio = client === 'chromium';
    const call = new IceCall(this.#lab, held, { audio, offered: OVER_UDP, ...options });
    this.#cleanUps.push(() => call.end());
    await call.reserve(this.echo);
    let echoes = 0;
    const talk = async () => {
      await call.expectEcho();
      assert.equal((await peer.state()).messages.length, ++echoes);
    };
    const start = async (first) => {
      beforeClient = first;
      await call.peerOffers();
      await talk();
    };
    const username = () =>
      `${call.local.ice.ufrag}:${offer ? valueAfter(offer, 'a=ice-ufrag:') : 'anyone'}`;
    return { gateway: call.local.local_connection_address, peer, username, start, talk };
  }

  /** The latest connection to the echo, with the numbers of the echo's next segment. */
  async echoConnection() {
    await this.core.catchUp();
    const segments = this.core.overheard.filter(
      (frame) => frame.protocol === TCP && frame.payload?.length && frame.to.ip === GATEWAY.core,
    );
    const { from, to, seq, ack } = segments.at(-1);
    // The last one may be a retransmission.
    const ends = segments
      .filter((one) => one.to.port === to.port)
      .map((one) => (one.seq + one.payload.length - seq) | 0);
    return { from, to, seq: seq + Math.max(...ends), ack };
  }

  /** A chat whose core leg listens. `start` names the core's peer, and connects both ends. */
  async passiveChat() {
    const [alice, bob] = [await this.tcpPeers.access.channel(), await this.tcpPeers.core.socket()];
    const { access, core } = await this.reserve({
      access: chatStreams(await alice.offer()),
      core: [{ stream_id: 2, transport: 'TRANSPORT_TCP_MSRP' }],
    });
    this.#cleanUps.push(() => Promise.all([alice.close(), this.tcpPeers.core.stop()]));
    const gateway = core.streams[0].local_connection_address;
    await alice.answer(access.streams[0]);
    const start = async (first) => {
      const remote_connection_address = { ip: PEER.core, port: 9 };
      const tcp = { setup: 'TCP_SETUP_PASSIVE' };
      await this.#lab.iq.ConfigureConnectionPoint({
        context_id: core.context_id,
        termination_id: core.termination_id,
        termination: { streams: [{ stream_id: 2, remote_connection_address, tcp }] },
      });
      await first?.();
      await bob.connect(gateway);
    };
    return { alice, bob, gateway, start };
  }

  /**
   * Audio between two sockets. The access leg latches, as its signalled port is not the true one.
   * `parts` are more of its stream, and with `sdes` it has SRTP.
   */
  async voiceCall({ sdes = false, ...parts }) {
    const port = (this.#lastPort += 10);
    const [ann, ben] = [await this.sockets.access.bind(port), await this.sockets.core.bind(port)];
    const [local, remote] = [randomBytes(30), randomBytes(30)];
    const key = (key_and_salt) => ({ suite: 'AES_CM_128_HMAC_SHA1_80', key_and_salt });
    const stream = (address, more) => [
      {
        ...{ stream_id: 1, transport: 'TRANSPORT_RTP', rtp: AUDIO, rtcp: { disabled: true } },
        ...{ remote_connection_address: address, ...more },
      },
    ];
    const srtp = { transport: 'TRANSPORT_SRTP', sdes: { local: key(local), remote: key(remote) } };
    const accessParts = { gate: { latching: true }, ...(sdes && srtp), ...parts };
    const points = await this.reserve({
      access: stream({ ip: PEER.access, port: port + 2 }, accessParts),
      core: stream({ ip: PEER.core, port }),
    });
    const addressIn = (realm) => points[realm].streams[0].local_connection_address;
    const plain = (packet) => packet.toString('hex');
    const sealed = (master) => (packet) => plain(sdes ? protect(master, packet) : packet);
    let sequence = 0;
    const cross = async (from, to, realm, sentAs, heardAs) => {
      const packets = Array.from({ length: 5 }, (_, i) => voice(sequence + i + 1));
      for (const packet of packets) await from.send(sentAs(packet), addressIn(realm));
      assert.deepEqual(await to.take(packets.length), packets.map(heardAs));
    };
    const talk = async () => {
      await cross(ann, ben, 'access', sealed(remote), plain);
      await cross(ben, ann, 'core', plain, sealed(local));
      sequence += 5;
    };
    // Before the client has sent, the core's media must go to the signalled port.
    const ring = async () => {
      const signalled = await this.sockets.access.bind(port + 2);
      await ben.send(plain(voice(++sequence)), addressIn('core'));
      assert.deepEqual(await signalled.take(), [sealed(local)(voice(sequence))]);
    };
    return { gateway: addressIn('access'), coreGateway: addressIn('core'), ring, talk };
  }
}
