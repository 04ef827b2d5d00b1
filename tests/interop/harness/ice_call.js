// A call between one of ice_peers.js and its echo, set up over Iq.
import assert from 'node:assert/strict';
import { isIP } from 'node:net';

import { joinLines, valueAfter, valuesAfter } from '../../../demo/msrp/sdp.js';
import { until } from './testbed.js';

const [ASSOCIATION, CHAT, AUDIO] = [1, 2, 3];
const PCMU = [{ payload_type: 0, name: 'PCMU', clock_rate: 8000 }];
const VOICE = { media: 'MEDIA_TYPE_AUDIO', local_codecs: PCMU, remote_codecs: PCMU };

/** Those over UDP that are addresses, where Chromium gives only mDNS names. */
function candidatesOf(sdp) {
  return valuesAfter(sdp, 'a=candidate:')
    .map((line) => line.split(' '))
    .filter(([, , protocol, , ip]) => /^udp$/i.test(protocol) && isIP(ip))
    .map(([foundation, , , priority, ip, port]) => {
      return { foundation, priority, address: { ip, port } };
    });
}

export class IceCall {
  /** The gateway's LocalStream of the association. */
  local;
  #lab;
  #ids;
  #options;
  #exchanges = 0;
  #chunks = 0;

  /**
   * Options: `audio`; `role`, the gateway's, which is lite without one; `ice`, more fields of Ice;
   * `offered`, a pattern for the gateway's candidates that the peer is told; `withheld`, that the
   * gateway is told none of the peer's.
   */
  constructor(lab, peer, options) {
    this.#lab = lab;
    this.peer = peer;
    this.#options = options;
  }

  async reserve(echo) {
    const { audio, role, ice } = this.#options;
    const voice = (more) => (audio ? [{ stream_id: AUDIO, rtp: VOICE, ...more }] : []);
    const streams = [
      {
        stream_id: ASSOCIATION,
        transport: 'TRANSPORT_UDP_DTLS_SCTP',
        bundle_id: audio ? 1 : 0,
        ice: { full: Boolean(role), ...ice },
      },
      {
        stream_id: CHAT,
        transport: 'TRANSPORT_DATA_CHANNEL',
        data_channel: { association_stream_id: ASSOCIATION, local_dcmap: { subprotocol: 'msrp' } },
      },
      ...voice({ transport: 'TRANSPORT_UDP_DTLS_SRTP', bundle_id: 1, rtcp: { multiplexed: true } }),
    ];
    const { iq } = this.#lab;
    const reply = await iq.ReserveConnectionPoint({ termination: { realm: 'access', streams } });
    const { context_id, termination_id } = reply.connection_point;
    this.#ids = { context_id, termination_id };
    this.local = reply.connection_point.streams[0];
    const core = [
      {
        stream_id: CHAT,
        transport: 'TRANSPORT_TCP_MSRP',
        remote_connection_address: echo.tcp,
        tcp: { setup: 'TCP_SETUP_ACTIVE' },
      },
      ...voice({
        transport: 'TRANSPORT_RTP',
        remote_connection_address: echo.rtp,
        rtcp: { disabled: true },
      }),
    ];
    const termination = { realm: 'core', streams: core };
    await iq.ReserveAndConfigureConnectionPoint({ context_id, termination });
  }

  get port() {
    return this.local.local_connection_address.port;
  }

  async configure(parts) {
    const termination = { streams: [{ stream_id: ASSOCIATION, ...parts }] };
    const reply = await this.#lab.iq.ConfigureConnectionPoint({ ...this.#ids, termination });
    this.local = reply.connection_point.streams[0];
    return reply.connection_point;
  }

  async peerOffers({ restart = false } = {}) {
    await this.#take(await this.peer.offer(restart), restart);
    await this.peer.accept(this.#sdp('passive'));
  }

  async peerAnswers() {
    await this.#take(await this.peer.answer(this.#sdp('actpass')), false);
  }

  #take(sdp, restart) {
    const value = (name) => valueAfter(sdp, `a=${name}:`);
    const [hash_function, digest] = value('fingerprint').split(' ');
    const { role, withheld } = this.#options;
    const checks = {
      received_candidates: withheld ? [] : candidatesOf(sdp),
      connectivity_check: `ICE_ROLE_${role}`,
    };
    const credentials = { received_ufrag: value('ice-ufrag'), received_password: value('ice-pwd') };
    return this.configure({
      ice: { restart, ...credentials, ...(role && checks) },
      tls: { role: 'TLS_ROLE_SERVER', remote_fingerprints: [{ hash_function, value: digest }] },
      sctp: { remote_port: Number(value('sctp-port')) },
    });
  }

  #sdp(setup) {
    const { ice, tls, sctp, local_connection_address: address } = this.local;
    const { audio, offered = /./ } = this.#options;
    const transport = [
      ...['c=IN IP4 0.0.0.0', `a=ice-ufrag:${ice.ufrag}`, `a=ice-pwd:${ice.password}`],
      ...ice.host_candidates.filter((one) => offered.test(one)).map((one) => `a=candidate:${one}`),
      `a=setup:${setup}`,
      `a=fingerprint:${tls.fingerprint.hash_function} ${tls.fingerprint.value}`,
    ];
    const voice = ['m=audio 9 UDP/TLS/RTP/SAVPF 0', ...transport, 'a=mid:0', 'a=rtcp-mux'];
    return joinLines([
      ...['v=0', `o=- 1 ${++this.#exchanges} IN IP4 ${address.ip}`, 's=-', 't=0 0'],
      ...(ice.lite ? ['a=ice-lite'] : []),
      ...(audio ? ['a=group:BUNDLE 0 1', ...voice] : []),
      ...['m=application 9 UDP/DTLS/SCTP webrtc-datachannel', ...transport],
      ...[`a=mid:${audio ? 1 : 0}`, `a=sctp-port:${sctp.port}`],
    ]);
  }

  /** Those of the association. `type` is without its "EVENT_TYPE_". */
  events(type) {
    const { context_id, termination_id } = this.#ids;
    return this.#lab.events
      .ofType(type)
      .filter((event) => event.context_id === context_id && event.stream_id === ASSOCIATION)
      .filter((event) => event.termination_id === termination_id);
  }

  event(type, timeoutMs) {
    return until(type, () => this.events(type).at(-1), timeoutMs);
  }

  /** The detail of the ICE layer, once it is established. */
  async iceDetail() {
    const established = async () => {
      const { context } = await this.#lab.ops.GetContext({ context_id: this.#ids.context_id });
      const [ice] = context.terminations[0].streams[0].layers;
      return ice.state === 'established' && ice.detail;
    };
    return until('ICE to be established', established);
  }

  /** A chunk of several packets comes back, and so does audio that the browser can decode. */
  async expectEcho() {
    const { peer } = this;
    await until('an open channel', async () => (await peer.state()).channel === 'open');
    const id = `chunk${++this.#chunks}`;
    const chunk = joinLines([
      ...[`MSRP ${id} SEND`, 'To-Path: msrp://b:1/b;tcp', 'From-Path: msrp://a:1/a;tcp'],
      ...[`Message-ID: ${id}`, 'Content-Type: text/plain', '', 'x'.repeat(9000), `-------${id}$`],
    ]);
    await peer.send(chunk);
    const echoed = async () => (await peer.state()).messages[this.#chunks - 1];
    assert.equal(await until('the chunk', echoed), chunk);
    if (!this.#options.audio) return;
    const earlier = await peer.stats();
    await until('audio', async () => {
      const { packetsReceived, energy } = await peer.stats();
      return packetsReceived > earlier.packetsReceived + 10 && energy > earlier.energy + 0.05;
    });
  }

  async end() {
    if (this.#ids) {
      const { context_id } = this.#ids;
      await this.#lab.iq.ReleaseTermination({ context_id, all_terminations: true });
    }
    await this.peer.close();
  }
}
