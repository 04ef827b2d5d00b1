// A WebRTC peer without SIP, in Chromium or libdatachannel, and a core that echoes. They run in
// the lab.
/* global Audio, AudioContext, MediaStream */
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';

import { RTCPeerConnection } from 'node-datachannel/polyfill';

import { standIn } from '../../../demo/lab/remote.js';
import { launch, stop } from '../../../demo/peers/browser.js';

export { stop };

/** Its source is also evaluated in the page. */
class Peer {
  connection = new RTCPeerConnection({ iceServers: [] });
  messages = [];

  constructor(withAudio) {
    if (withAudio) this.addTone();
  }

  /** libdatachannel takes the controlling role if this comes before the remote description. */
  addChannel() {
    this.channel = this.connection.createDataChannel('chat', { negotiated: true, id: 0 });
    this.channel.binaryType = 'arraybuffer';
    this.channel.onmessage = ({ data }) => this.messages.push(new TextDecoder().decode(data));
  }

  addTone() {
    this.audio = new AudioContext();
    const [tone, sink] = [this.audio.createOscillator(), this.audio.createMediaStreamDestination()];
    tone.connect(sink);
    tone.start();
    this.connection.addTrack(sink.stream.getTracks()[0]);
    this.connection.ontrack = ({ track }) => {
      this.player = Object.assign(new Audio(), { srcObject: new MediaStream([track]) });
      this.player.play();
    };
  }

  async offer(iceRestart = false) {
    if (!iceRestart) this.addChannel();
    return this.describe(await this.connection.createOffer({ iceRestart }));
  }

  async answer(sdp) {
    await this.connection.setRemoteDescription({ type: 'offer', sdp });
    const answer = await this.describe(await this.connection.createAnswer());
    this.addChannel();
    return answer;
  }

  async accept(sdp) {
    await this.connection.setRemoteDescription({ type: 'answer', sdp });
  }

  async describe(description) {
    await this.connection.setLocalDescription(description);
    // Chromium gathers its TCP candidates last, and not at all once UDP works.
    const gathered = () =>
      this.connection.iceGatheringState === 'complete' &&
      this.connection.localDescription.sdp.includes('a=candidate:');
    while (!gathered()) {
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
    return this.connection.localDescription.sdp;
  }

  send(text) {
    this.channel.send(text);
  }

  state() {
    const { connectionState: connection, sctp } = this.connection;
    const dtls = this.audio && sctp?.transport.state;
    return { connection, dtls, channel: this.channel.readyState, messages: this.messages };
  }

  /** Chromium's own view. `energy` is that of the audio that it has decoded. */
  async stats() {
    const stats = await this.connection.getStats();
    const ofType = (wanted) => [...stats.values()].find(({ type }) => type === wanted);
    const { iceRole, selectedCandidatePairId } = ofType('transport');
    const remote = stats.get(stats.get(selectedCandidatePairId)?.remoteCandidateId);
    const { packetsReceived = 0, totalAudioEnergy = 0 } = ofType('inbound-rtp') ?? {};
    return { iceRole, protocol: remote?.protocol, packetsReceived, energy: totalAudioEnergy };
  }

  close() {
    this.connection.close();
    this.audio?.close();
  }
}

let page;

export async function chromium() {
  const handle = await (await (page ??= launch('chromium'))).evaluateHandle(`new (${Peer})(true)`);
  return standIn((method, args) => handle.evaluate((peer, m, a) => peer[m](...a), method, args));
}

export const libdatachannel = () => new Peer(false);

/** Returns RTP under another SSRC, and TCP as it is. */
export async function echo(ip) {
  const udp = dgram.createSocket('udp4').on('message', (packet, { port, address }) => {
    packet[8] ^= 0xff;
    udp.send(packet, port, address);
  });
  const tcp = net.createServer((socket) => socket.on('error', () => {}).pipe(socket));
  await Promise.all([once(udp.bind(0, ip), 'listening'), once(tcp.listen(0, ip), 'listening')]);
  return { rtp: { ip, port: udp.address().port }, tcp: { ip, port: tcp.address().port } };
}
