// One negotiated channel of TS 26.114 section 6.2.10, and its dcmap (RFC 8864 section 5.1).
import { Deferred } from '../msrp/inbox.js';

/**
 * @typedef {string | ArrayBuffer} Data
 * @typedef {{label?: string, protocol?: string, ordered?: boolean, maxRetransmits?: number,
 *     maxPacketLifeTime?: number}} Terms as WebRTC names them
 */

const MAX_BACKLOG_SIZE = 1 << 20;
const MESSAGE_OVERHEAD = 64;

/** @param {string} text */
export const quote = (text) => `"${encodeURIComponent(text)}"`;

/** @param {string} text between its quotes */
export function unquote(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/**
 * @param {string} map the value of a dcmap
 * @returns {Terms}
 */
export function termsOf(map) {
  const pairs = [...map.matchAll(/([a-z-]+)=(?:"([^"]*)"|([^;]*))/g)];
  const options = new Map(pairs.map(([, name, quoted, bare]) => [name, quoted ?? bare]));
  /** @param {string} name WebRTC takes 16 bits, where a dcmap has 32 */
  const limit = (name) =>
    options.has(name) ? Math.min(Number(options.get(name)), 65535) : undefined;
  return {
    label: unquote(options.get('label') ?? ''),
    protocol: unquote(options.get('subprotocol') ?? ''),
    ordered: options.get('ordered') !== 'false',
    maxRetransmits: limit('max-retr'),
    maxPacketLifeTime: limit('max-time'),
  };
}

export class Channel {
  /** @type {Deferred} once it is open, and is in the peer's SDP too */
  ready = new Deferred();
  /** @type {Deferred} */
  closed = new Deferred();
  isClosed = false;
  maxMessageSize = 0;
  #channel;
  /** @type {Deferred} */
  #agreed = new Deferred();
  /** @type {Data[]} what came before there was a reader */
  #backlog = [];
  #backlogSize = 0;
  /** @type {((data: Data) => void) | undefined} */
  #reader;

  /**
   * @param {RTCPeerConnection} connection
   * @param {number} id
   * @param {Terms} terms
   */
  constructor(connection, id, { label = '', ...terms }) {
    this.id = id;
    const channel = connection.createDataChannel(label, { ...terms, negotiated: true, id });
    this.#channel = channel;
    channel.binaryType = 'arraybuffer';
    channel.onopen = () => this.#agreed.promise.then(this.ready.resolve);
    if (channel.readyState === 'open') this.#agreed.promise.then(this.ready.resolve);
    channel.onmessage = ({ data }) => (this.#reader ? this.#reader(data) : this.#keep(data));
    channel.onclose = () => this.close();
  }

  dcmap() {
    const { label, protocol, ordered, maxRetransmits, maxPacketLifeTime } = this.#channel;
    const options = [
      protocol && `subprotocol=${quote(protocol)}`,
      label && `label=${quote(label)}`,
      !ordered && 'ordered=false',
      maxRetransmits !== null && `max-retr=${maxRetransmits}`,
      maxPacketLifeTime !== null && `max-time=${maxPacketLifeTime}`,
    ];
    return `a=dcmap:${this.id} ${options.filter(Boolean).join(';')}`.trimEnd();
  }

  /** @param {number} maxMessageSize the peer's */
  agree(maxMessageSize) {
    this.maxMessageSize = maxMessageSize;
    this.#agreed.resolve();
  }

  /** @param {(data: Data) => void} reader */
  read(reader) {
    this.#reader = reader;
    for (const data of this.#backlog.splice(0)) reader(data);
  }

  /** @param {any} data text or bytes. Throws if that is too long, or the browser's queue is full */
  send(data) {
    this.#channel.send(data);
  }

  close() {
    this.isClosed = true;
    this.#backlog = [];
    this.#channel.close();
    this.ready.reject(new Error(`stream ${this.id} was refused or closed`));
    this.closed.resolve();
  }

  /** @param {Data} data */
  #keep(data) {
    const size = typeof data === 'string' ? data.length : data.byteLength;
    this.#backlogSize += size + MESSAGE_OVERHEAD;
    if (this.#backlogSize > MAX_BACKLOG_SIZE) this.close();
    else this.#backlog.push(data);
  }
}
