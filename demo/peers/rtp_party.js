import { randomInt } from 'node:crypto';
import dgram from 'node:dgram';
import { once } from 'node:events';

import { measureTone, toneSample } from '../audio/tone.js';
import { valueAfter } from '../msrp/sdp.js';
import { ADDRESS } from './tcp_party.js';

export const CORE_TONE = 440;

const RATE = 8000;
const PACKET_MS = 20;
const PACKET_SAMPLES = (RATE * PACKET_MS) / 1000;
const KEPT_PACKETS = 10;
const HEADER_SIZE = 12;
const PCMU = 0;

/** The value of each G.711 mu-law code, from -1 to 1. */
const LEVELS = Array.from({ length: 256 }, (_, code) => {
  const magnitude = (((~code & 15) * 8 + 132) << ((~code >> 4) & 7)) - 132;
  return (code & 128 ? magnitude : -magnitude) / 32768;
});

/** @param {number} sample */
function nearestCode(sample) {
  const errors = LEVELS.map((level) => Math.abs(level - sample));
  return errors.indexOf(Math.min(...errors));
}

/** The core's end of one m=audio section. It sends a tone in G.711, and measures what it gets. */
export class RtpParty {
  isClosed = false;
  #socket = dgram.createSocket('udp4');
  #second = Buffer.from(
    Array.from({ length: RATE }, (_, index) => nearestCode(toneSample(CORE_TONE, RATE, index))),
  );
  #ssrc = randomInt(2 ** 32);
  #far = { host: '', port: 0 };
  /** @type {Buffer[]} */
  #received = [];
  /** @type {NodeJS.Timeout | undefined} */
  #timer;

  async listen() {
    // The gateway adds no CSRC, and this end agrees to no header extension.
    this.#socket.on('message', (packet) => {
      if (packet.length <= HEADER_SIZE || (packet[1] & 127) !== PCMU) return;
      this.#received = [...this.#received, packet.subarray(HEADER_SIZE)].slice(-KEPT_PACKETS);
    });
    await once(this.#socket.bind(0, ADDRESS), 'listening');
  }

  lines() {
    const port = this.isClosed ? 0 : this.#socket.address().port;
    return [`m=audio ${port} RTP/AVP ${PCMU}`, `a=rtpmap:${PCMU} PCMU/${RATE}`];
  }

  /** @param {string} section the peer's, from an offer or an answer */
  agree(section) {
    const [port, , ...formats] = valueAfter(section, 'm=audio ').split(' ');
    if (port === '0' || !formats.includes(`${PCMU}`)) return this.close();
    this.#far = { host: valueAfter(section, 'c=IN IP4 '), port: Number(port) };
  }

  connect() {
    if (this.#timer || this.isClosed) return;
    const start = performance.now();
    let sent = 0;
    this.#timer = setInterval(() => {
      while (sent * PACKET_MS < performance.now() - start) this.#send(sent++);
    }, PACKET_MS / 2);
  }

  heard() {
    const sound = Float32Array.from(Buffer.concat(this.#received), (code) => LEVELS[code]);
    return measureTone(sound, RATE);
  }

  close() {
    if (this.isClosed) return;
    this.isClosed = true;
    clearInterval(this.#timer);
    this.#socket.close();
  }

  /** @param {number} index */
  #send(index) {
    const header = Buffer.alloc(HEADER_SIZE);
    header.set([0x80, PCMU]);
    header.writeUInt16BE(index % 2 ** 16, 2);
    header.writeUInt32BE((index * PACKET_SAMPLES) % 2 ** 32, 4);
    header.writeUInt32BE(this.#ssrc, 8);
    const offset = (index * PACKET_SAMPLES) % RATE;
    const payload = this.#second.subarray(offset, offset + PACKET_SAMPLES);
    this.#socket.send([header, payload], this.#far.port, this.#far.host);
  }
}
