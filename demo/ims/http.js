// HTTP/1.1 on a bootstrap channel (TS 26.114 section 6.2.10.1). Message bounds mean nothing.
import { concat, encode } from '../msrp/chunk.js';
import { Inbox } from '../msrp/inbox.js';

/**
 * @import { Bytes } from '../msrp/chunk.js'
 * @typedef {{status: number, type: string, body: Bytes}} Resource
 */

const MAX_LINE_SIZE = 8192;
const MAX_FIELDS = 100;
const MAX_RESPONSE_SIZE = 20_000_000;
const MAX_WAITING_REQUESTS = 256;
const TIMEOUT_MS = 60_000;
const LF = 10;

export class HttpClient {
  #bearer;
  /** @type {Inbox<Bytes>} */
  #pieces = new Inbox();
  /** @type {Bytes} of the piece that is being read */
  #rest = new Uint8Array();
  /** How many more bytes may come. Between requests, none may. */
  #room = 0;
  #waiting = 0;
  /** @type {Promise<unknown>} */
  #previous = Promise.resolve();
  /** @type {Error | undefined} */
  #failure;

  /** @param {{write: (bytes: Bytes) => void, close: () => void}} bearer */
  constructor(bearer) {
    this.#bearer = bearer;
  }

  /** @param {Bytes} piece */
  onPiece(piece) {
    if (piece.length > this.#room) return this.fail(new Error('more came than was asked for'));
    this.#room -= piece.length;
    if (piece.length > 0) this.#pieces.put(piece);
  }

  /** @param {Error} error with which this request and all later ones fail */
  fail(error) {
    if (this.#failure) return;
    this.#failure = error;
    this.#room = 0;
    this.#pieces.close(error);
    this.#bearer.close();
  }

  /**
   * Requests go one at a time.
   * @param {string} path
   * @returns {Promise<Resource>}
   */
  async get(path) {
    if (!/^\/[!-~]{0,2047}$/.test(path)) throw new Error('that is no path');
    if (this.#waiting === MAX_WAITING_REQUESTS) throw new Error('too many requests are waiting');
    this.#waiting += 1;
    const response = this.#previous.then(() => this.#exchange(path));
    this.#previous = response.catch((error) => this.fail(error));
    return response.finally(() => (this.#waiting -= 1));
  }

  /** @param {string} path */
  async #exchange(path) {
    if (this.#failure) throw this.#failure;
    this.#room = MAX_RESPONSE_SIZE;
    this.#bearer.write(encode(`GET ${path} HTTP/1.1\r\nHost: \r\n\r\n`));
    const timer = setTimeout(() => this.fail(new Error('no response came in time')), TIMEOUT_MS);
    const response = await this.#response().finally(() => clearTimeout(timer));
    this.#room = 0;
    if (this.#rest.length > 0) throw new Error('more came than was asked for');
    return response;
  }

  /** RFC 9112 section 6.3. */
  async #response() {
    for (;;) {
      const status = Number(/^HTTP\/1\.[01] ([1-5]\d\d)( |$)/.exec(await this.#line())?.[1]);
      if (!status) throw new Error('that is no HTTP response');
      const fields = await this.#fields();
      if (status < 200) continue;
      const body = status === 204 || status === 304 ? [] : await this.#body(fields);
      return { status, type: fields.get('content-type') ?? '', body: concat(body) };
    }
  }

  /** @param {Map<string, string>} fields */
  async #body(fields) {
    const coding = fields.get('transfer-encoding')?.toLowerCase();
    if (coding === 'chunked') return this.#chunks();
    const length = fields.get('content-length') ?? '';
    if (coding || !/^\d+$/.test(length)) throw new Error('the response has no usable length');
    return [await this.#bytes(Number(length))];
  }

  /** RFC 9112 section 7.1. */
  async #chunks() {
    const chunks = [];
    for (;;) {
      const digits = /^([\da-f]+)[ \t]*(;|$)/i.exec(await this.#line())?.[1];
      if (!digits) throw new Error('a chunk has no size');
      const size = parseInt(digits, 16);
      if (size === 0) break;
      chunks.push(await this.#bytes(size));
      if (await this.#line()) throw new Error('a chunk is longer than its size');
    }
    await this.#fields();
    return chunks;
  }

  async #fields() {
    /** @type {Map<string, string>} */
    const fields = new Map();
    for (let count = 0; count <= MAX_FIELDS; count++) {
      const line = await this.#line();
      if (!line) return fields;
      const [, name, value] = /^([^\s:]+):(.*)$/.exec(line) ?? [];
      if (!name) throw new Error('a header is malformed');
      const key = name.toLowerCase();
      fields.set(key, fields.has(key) ? `${fields.get(key)}, ${value.trim()}` : value.trim());
    }
    throw new Error('the response has too many headers');
  }

  async #line() {
    const parts = [];
    for (let size = 0; parts.at(-1)?.at(-1) !== LF; ) {
      await this.#fill();
      const part = this.#take(this.#rest.indexOf(LF) + 1 || Infinity);
      if ((size += part.length) > MAX_LINE_SIZE) throw new Error('a line is too long');
      parts.push(part);
    }
    return new TextDecoder().decode(concat(parts)).replace(/\r?\n$/, '');
  }

  /** @param {number} size */
  async #bytes(size) {
    if (size > MAX_RESPONSE_SIZE) throw new Error('the response is too large');
    const parts = [];
    for (let missing = size; missing > 0; missing -= parts[parts.length - 1].length) {
      await this.#fill();
      parts.push(this.#take(missing));
    }
    return concat(parts);
  }

  async #fill() {
    if (this.#rest.length === 0) this.#rest = await this.#pieces.take();
  }

  /** @param {number} limit */
  #take(limit) {
    const part = this.#rest.subarray(0, limit);
    this.#rest = this.#rest.subarray(part.length);
    return part;
  }
}
