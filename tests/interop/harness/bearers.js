// The two ends of a chat without SIP, for tests that drive Iq themselves. They run in the lab.
import { once } from 'node:events';
import net from 'node:net';

import { RTCPeerConnection } from 'node-datachannel/polyfill';

import { until } from '../../../demo/lab/lab.js';
import { ChunkReader, concat, encode } from '../../../demo/msrp/chunk.js';
import { Deferred, Inbox } from '../../../demo/msrp/inbox.js';
import { Party } from '../../../demo/msrp/party.js';
import { joinLines, valueAfter } from '../../../demo/msrp/sdp.js';
import { MsrpSession } from '../../../demo/msrp/session.js';

/** A strict party, until `intercept` hands its chunks to the test. */
class End extends Party {
  #reader;
  #chunks = new Inbox();

  intercept() {
    this.#reader = new ChunkReader();
  }

  /** Fails once the bearer has closed and every chunk is taken. */
  async nextChunk() {
    const { headers, body = [], ...chunk } = await this.#chunks.take();
    return { ...chunk, ...Object.fromEntries(headers), body: Buffer.from(concat(body)).toString() };
  }

  /** `judge` is how the session takes these bytes. */
  take(bytes, judge) {
    if (!this.#reader) return judge();
    for (const chunk of this.#reader.push(bytes)) this.#chunks.put(chunk);
  }

  onClosed(session) {
    this.#chunks.close(new Error('the bearer has closed'));
    session.onBearerClosed();
  }
}

class CoreEnd extends End {
  #paths;
  #socket;
  #ending = new Deferred();

  constructor(paths) {
    super();
    this.#paths = paths;
  }

  async listen(ip) {
    const server = net.createServer((socket) => {
      server.close();
      this.#use(socket);
    });
    await once(server.listen(0, ip), 'listening');
    return server.address().port;
  }

  async connect({ ip, port }) {
    const socket = net.connect(port, ip);
    await once(socket, 'connect');
    this.#use(socket);
  }

  setReading(reading) {
    this.#socket[reading ? 'resume' : 'pause']();
  }

  /** "FIN", or the code of an error. */
  ending() {
    return this.#ending.promise;
  }

  #use(socket) {
    this.#socket = socket.setNoDelay();
    const bearer = {
      write: (chunk) => socket.write(chunk),
      writable: async () => socket.writableNeedDrain && once(socket, 'drain'),
      close: () => socket.end(),
      maxChunkSize: 100_000,
    };
    const session = new MsrpSession(bearer, this.#paths);
    socket.on('data', (bytes) => this.take(bytes, () => session.onStreamBytes(bytes)));
    socket.on('end', () => this.#ending.resolve('FIN'));
    socket.on('error', (error) => this.#ending.resolve(error.code));
    socket.on('close', () => this.onClosed(session));
    this.start(session, false);
  }
}

class ClientEnd extends End {
  #connection = new RTCPeerConnection({ iceServers: [] });
  #channel = this.#connection.createDataChannel('chat', { negotiated: true, id: 0 });
  #messages;
  #inBand;
  #inBandOutcome = new Deferred();

  constructor(paths, maxMessageSize) {
    super();
    const channel = this.#channel;
    const bearer = {
      write: (chunk) => channel.send(chunk),
      writable: async () => {},
      close: () => channel.close(),
      maxChunkSize: 16_000,
    };
    const session = new MsrpSession(bearer, paths);
    channel.binaryType = 'arraybuffer';
    channel.onopen = () => this.start(session, false);
    channel.onclose = () => this.onClosed(session);
    channel.onmessage = ({ data }) => {
      const bytes = typeof data === 'string' ? encode(data) : new Uint8Array(data);
      this.take(bytes, () => session.onChannelMessage(bytes, maxMessageSize));
    };
  }

  /** Leaves the channel to `sendMessage` and `nextMessage`, in place of MSRP. */
  keepMessages() {
    this.#messages = new Inbox();
    this.#channel.onopen = this.#channel.onclose = null;
    this.#channel.onmessage = ({ data }) =>
      this.#messages.put(typeof data === 'string' ? data : Buffer.from(data));
  }

  async sendMessage(message) {
    await until('an open channel', () => this.#channel.readyState === 'open');
    this.#channel.send(message);
  }

  nextMessage() {
    return this.#messages?.take() ?? super.nextMessage();
  }

  /** The parts of an Iq stream that describe this client's association. */
  async offer() {
    const connection = this.#connection;
    await connection.setLocalDescription(await connection.createOffer());
    await until('ICE candidates', () => connection.iceGatheringState === 'complete');
    const value = (name) => valueAfter(connection.localDescription.sdp, `a=${name}:`);
    const [hash_function, digest] = value('fingerprint').split(' ');
    return {
      ice: { received_ufrag: value('ice-ufrag'), received_password: value('ice-pwd') },
      tls: { role: 'TLS_ROLE_SERVER', remote_fingerprints: [{ hash_function, value: digest }] },
      sctp: { remote_port: Number(value('sctp-port')) },
    };
  }

  /** Takes the gateway's LocalStream of the association. */
  async answer({ local_connection_address: { ip, port }, ice, tls: { fingerprint }, sctp }) {
    const mid = valueAfter(this.#connection.localDescription.sdp, 'a=mid:');
    const sdp = joinLines([
      ...['v=0', `o=- 1 1 IN IP4 ${ip}`, 's=-', 't=0 0', 'a=ice-lite'],
      ...[`m=application ${port} UDP/DTLS/SCTP webrtc-datachannel`, `c=IN IP4 ${ip}`],
      ...[`a=mid:${mid}`, `a=ice-ufrag:${ice.ufrag}`, `a=ice-pwd:${ice.password}`],
      `a=candidate:1 1 UDP 2130706431 ${ip} ${port} typ host`,
      ...['a=setup:passive', `a=fingerprint:${fingerprint.hash_function} ${fingerprint.value}`],
      ...[`a=sctp-port:${sctp.port}`, `a=max-message-size:${sctp.max_message_size}`],
    ]);
    await this.#connection.setRemoteDescription({ type: 'answer', sdp });
  }

  /** Call it before `answer`, so that the handlers are in place when the open is sent. */
  addInBandChannel() {
    this.#inBand = this.#connection.createDataChannel('in band', { protocol: 'msrp' });
    this.#inBand.onopen = () => this.#inBandOutcome.resolve('open');
    this.#inBand.onclose = () => this.#inBandOutcome.resolve('close');
  }

  /** The first thing that happens to the channel that is opened by DCEP. */
  inBandOutcome() {
    return this.#inBandOutcome.promise;
  }

  closeChannel() {
    this.#channel.close();
  }

  /** Resolves when the stack has seen the association end. */
  async associationEnded() {
    const state = () => this.#connection.connectionState;
    await until(() => `an end, not ${state()}`, () => /^(closed|disconnected)$/.test(state()));
  }

  close() {
    this.#connection.close();
  }
}

export const core = (paths) => new CoreEnd(paths);
export const client = (paths, maxMessageSize) => new ClientEnd(paths, maxMessageSize);
