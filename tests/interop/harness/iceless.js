// An SCTP association without ICE, as a handset or the core has: libdatachannel behind a shim that
// answers its STUN and passes all else on. It runs in the lab.
import { createHmac } from 'node:crypto';
import dgram from 'node:dgram';
import { once } from 'node:events';
import { gzipSync } from 'node:zlib';

import { PeerConnection } from 'node-datachannel';

import { until } from '../../../demo/lab/lab.js';
import { joinLines, valueAfter } from '../../../demo/msrp/sdp.js';

export { beCore, beHandset, newCall, nextCall } from './bare_party.js';

const PASSWORD = 'the0shims0own0password0';
const STUN_HEADER = 20;

/** RFC 8489 sections 14.2, 14.5 and 14.7. */
function bindingSuccess(request, { address, port }) {
  let message = Buffer.from(request.subarray(0, STUN_HEADER));
  message.writeUInt16BE(0x0101);
  const add = (type, size, valueOf) => {
    message.writeUInt16BE(message.length - STUN_HEADER + 4 + size, 2);
    const head = Buffer.from([type >> 8, type & 255, 0, size]);
    message = Buffer.concat([message, head, valueOf(message)]);
  };
  const xor = (bytes, mask) => bytes.map((byte, i) => byte ^ mask[i]);
  const cookie = request.subarray(4, 8);
  const mapped = [...xor([port >> 8, port & 255], cookie), ...xor(address.split('.'), cookie)];
  add(0x0020, 8, () => Buffer.from([0, 1, ...mapped]));
  add(0x0008, 20, (bytes) => createHmac('sha1', PASSWORD).update(bytes).digest());
  // A gzip trailer has the CRC-32.
  const crc = (bytes) => gzipSync(bytes).subarray(-8, -4).reverse();
  add(0x8028, 4, (bytes) => xor(crc(bytes), Buffer.from('STUN')));
  return message;
}

async function socketOn(ip) {
  const socket = dgram.createSocket('udp4');
  await once(socket.bind(0, ip), 'listening');
  return socket;
}

class Association {
  #channels = new Map();
  #connection;
  #inner;
  #outer;

  async open(ip, pem, ids) {
    [this.#inner, this.#outer] = await Promise.all([socketOn(ip), socketOn(ip)]);
    const identity = { certificatePemFile: pem, keyPemFile: pem };
    this.#connection = new PeerConnection('', { iceServers: [], bindAddress: ip, ...identity });
    for (const id of ids) {
      const channel = this.#connection.createDataChannel('', { negotiated: true, id });
      const received = [];
      channel.onMessage((message) => received.push(Buffer.from(message).toString('latin1')));
      this.#channels.set(id, { channel, received });
    }
    return this;
  }

  port() {
    return this.#outer.address().port;
  }

  /** `section` is the gateway's, at `host`. `setup` is its DTLS role. */
  connect(host, section, setup) {
    const port = Number(valueAfter(section, 'm=').split(' ')[1]);
    let stack;
    this.#inner.on('message', (bytes, from) => {
      stack = from;
      if (bytes[0] > 3) this.#outer.send(bytes, port, host);
      else if (bytes.readUInt16BE() === 1) this.#reply(bindingSuccess(bytes, from), from);
    });
    this.#outer.on('message', (bytes) => stack && this.#reply(bytes, stack));
    const shim = this.#inner.address();
    const sdp = joinLines([
      ...['v=0', `o=- 1 1 IN IP4 ${shim.address}`, 's=-', 't=0 0'],
      ...['m=application 9 UDP/DTLS/SCTP webrtc-datachannel', 'a=mid:0', `a=setup:${setup}`],
      ...['a=ice-ufrag:shim', `a=ice-pwd:${PASSWORD}`],
      `a=candidate:1 1 UDP 1 ${shim.address} ${shim.port} typ host`,
      ...section.match(/^a=(fingerprint|sctp-port|max-message-size):[^\r\n]*/gm),
    ]);
    this.#connection.setRemoteDescription(sdp, 'answer');
  }

  #reply(bytes, { address, port }) {
    this.#inner.send(bytes, port, address);
  }

  async send(id, text) {
    const { channel } = this.#channels.get(id);
    await until(`channel ${id} to open`, () => channel.isOpen());
    channel.sendMessage(text);
  }

  /** The messages that have come, once together they end with `last`. */
  async readThrough(id, last) {
    const { received } = this.#channels.get(id);
    await until(`data on channel ${id}`, () => received.join('').endsWith(last));
    return received.splice(0);
  }

  close() {
    this.#connection.close();
    this.#inner.close();
    this.#outer.close();
  }
}

/** `pem` is a file with a key and its certificate. */
export const associate = (ip, pem, ids) => new Association().open(ip, pem, ids);
