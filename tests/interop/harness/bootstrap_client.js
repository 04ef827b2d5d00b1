// A libdatachannel client of bootstrap channels, which reads responses with Node's HTTP parser. It
// runs in the lab.
import http from 'node:http';
import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';

import { RTCPeerConnection } from 'node-datachannel/polyfill';

import { until } from '../../../demo/lab/lab.js';
import { Inbox } from '../../../demo/msrp/inbox.js';
import { joinLines, valueAfter } from '../../../demo/msrp/sdp.js';

class BootstrapChannel {
  #channel;
  #messages = new Inbox();
  #totals = { bytes: 0, largest: 0, texts: 0 };

  constructor(channel) {
    this.#channel = channel;
    channel.binaryType = 'arraybuffer';
    channel.onmessage = ({ data }) => {
      const message = Buffer.from(data);
      this.#totals.bytes += message.length;
      this.#totals.largest = Math.max(this.#totals.largest, message.length);
      if (typeof data === 'string') ++this.#totals.texts;
      this.#messages.put(message);
    };
  }

  /** Each as one message, text or binary. */
  async send(...messages) {
    await this.reaches('open');
    for (const message of messages) this.#channel.send(message);
  }

  /** The next one. Node's own request goes nowhere: it only tells the parser the method. */
  async response(method = 'GET') {
    const socket = new Duplex({ read() {}, write: (chunk, encoding, done) => done() });
    const request = http.request({ method, createConnection: () => socket }).end();
    const parts = [];
    let response, failure;
    request.on('response', (begun) => (response = begun.on('data', (part) => parts.push(part))));
    request.on('error', (error) => (failure = error));
    while (!response?.complete) {
      socket.push(await this.#messages.take());
      await nextTurn();
      if (failure) throw failure;
    }
    return { status: response.statusCode, headers: response.headers, body: Buffer.concat(parts) };
  }

  async get(target, ...fields) {
    await this.send(joinLines([`GET ${target} HTTP/1.1`, 'Host: ', ...fields, '']));
    return this.response();
  }

  totals() {
    return this.#totals;
  }

  reaches(state) {
    return until(`the channel to be ${state}`, () => this.#channel.readyState === state);
  }

  close() {
    this.#channel.close();
  }
}

class Client {
  #connection = new RTCPeerConnection({ iceServers: [] });

  open(id) {
    const options = { negotiated: true, id, protocol: 'http' };
    return new BootstrapChannel(this.#connection.createDataChannel('', options));
  }

  /** As the parts of a Stream of the gateway's API. */
  async offer() {
    await this.#connection.setLocalDescription(await this.#connection.createOffer());
    const { sdp } = this.#connection.localDescription;
    const [hash_function, value] = valueAfter(sdp, 'a=fingerprint:').split(' ');
    return {
      ice: {
        received_ufrag: valueAfter(sdp, 'a=ice-ufrag:'),
        received_password: valueAfter(sdp, 'a=ice-pwd:'),
      },
      tls: { role: 'TLS_ROLE_CLIENT', remote_fingerprints: [{ hash_function, value }] },
    };
  }

  /** Takes the association's LocalStream. */
  connect({ local_connection_address: { ip, port }, ice, tls: { fingerprint }, sctp }) {
    const sdp = joinLines([
      ...['v=0', `o=- 1 1 IN IP4 ${ip}`, 's=-', 't=0 0', 'a=ice-lite'],
      `m=application ${port} UDP/DTLS/SCTP webrtc-datachannel`,
      `c=IN IP4 ${ip}`,
      `a=mid:${valueAfter(this.#connection.localDescription.sdp, 'a=mid:')}`,
      `a=ice-ufrag:${ice.ufrag}`,
      `a=ice-pwd:${ice.password}`,
      `a=candidate:1 1 UDP 1 ${ip} ${port} typ host`,
      `a=fingerprint:${fingerprint.hash_function} ${fingerprint.value}`,
      'a=setup:active',
      `a=sctp-port:${sctp.port}`,
      `a=max-message-size:${sctp.max_message_size}`,
    ]);
    return this.#connection.setRemoteDescription({ type: 'answer', sdp });
  }

  close() {
    this.#connection.close();
  }
}

export const newClient = () => new Client();
