// The wire form of MSRP (RFC 4975 section 9), for browsers and Node.js alike.

/**
 * @typedef {Uint8Array<ArrayBuffer>} Bytes
 *
 * @typedef {object} Chunk A request or a response.
 * @property {string} id the transaction id
 * @property {string} kind a method, or a status code and its comment
 * @property {Map<string, string>} headers
 * @property {Bytes[]} [body]
 * @property {string} flag "$", "+" or "#"
 */

const START_LINE = /^MSRP ([A-Za-z0-9][A-Za-z0-9.+%=-]{3,31}) ([A-Z]+|\d{3}(?: .*)?)$/;
const HEADER_LINE = /^([A-Za-z][\w-]*): (.*)$/;
const DASHES = '-------';
const CR = 13;
const LF = 10;
const encoder = new TextEncoder();
const decoder = new TextDecoder();

/** @param {string} text */
export const encode = (text) => /** @type {Bytes} */ (encoder.encode(text));

/** @param {Bytes[]} parts */
export const sizeOf = (parts) => parts.reduce((size, part) => size + part.length, 0);

/** @param {Bytes[]} parts */
export function concat(parts) {
  const whole = new Uint8Array(sizeOf(parts));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

export function randomToken() {
  const [high, low] = crypto.getRandomValues(new Uint32Array(2));
  return high.toString(16).padStart(8, '0') + low.toString(16).padStart(8, '0');
}

/** @param {Chunk} chunk */
export function serialize({ id, kind, headers, body, flag }) {
  const lines = [`MSRP ${id} ${kind}`, ...[...headers].map(([name, value]) => `${name}: ${value}`)];
  const head = `${lines.join('\r\n')}\r\n`;
  const endLine = `${DASHES}${id}${flag}\r\n`;
  if (!body) return encode(head + endLine);
  return concat([encode(`${head}\r\n`), ...body, encode(`\r\n${endLine}`)]);
}

/** Cuts a byte stream into chunks. Throws at anything that the grammar does not allow. */
export class ChunkReader {
  /** @type {Bytes} */
  #rest = new Uint8Array();
  /** @type {Chunk | undefined} */
  #chunk;

  get isBetweenChunks() {
    return !this.#chunk && this.#rest.length === 0;
  }

  /**
   * @param {Bytes} bytes
   * @returns {Chunk[]} the chunks that these bytes complete
   */
  push(bytes) {
    this.#rest = this.#rest.length > 0 ? concat([this.#rest, bytes]) : bytes;
    const chunks = [];
    while (this.#chunk?.body ? this.#readBody(this.#chunk) : this.#readLine()) {
      if (!this.#chunk?.flag) continue;
      chunks.push(this.#chunk);
      this.#chunk = undefined;
    }
    return chunks;
  }

  /** @param {number} size */
  #take(size) {
    const taken = this.#rest.subarray(0, size);
    this.#rest = this.#rest.subarray(size);
    return taken;
  }

  #readLine() {
    const end = this.#rest.indexOf(LF);
    if (end < 0) return false;
    if (this.#rest[end - 1] !== CR) throw new Error('an MSRP line ends without CR');
    const line = decoder.decode(this.#take(end + 1)).slice(0, -2);
    const chunk = this.#chunk;
    const match = (chunk ? HEADER_LINE : START_LINE).exec(line);
    if (match && !chunk) {
      this.#chunk = { id: match[1], kind: match[2], headers: new Map(), flag: '' };
    } else if (match && chunk && !chunk.headers.has(match[1])) {
      chunk.headers.set(match[1], match[2]);
    } else if (chunk && line === '') {
      chunk.body = [];
    } else if (chunk && line.slice(0, -1) === DASHES + chunk.id && /[$+#]$/.test(line)) {
      chunk.flag = line.slice(-1);
    } else {
      throw new Error(`bad MSRP line ${JSON.stringify(line.slice(0, 100))}`);
    }
    return true;
  }

  /** @param {Chunk} chunk */
  #readBody(chunk) {
    const marker = encode(`\r\n${DASHES}${chunk.id}`);
    const endSize = marker.length + '$\r\n'.length;
    const rest = this.#rest;
    const last = rest.length - endSize;
    for (let at = rest.indexOf(CR); at >= 0 && at <= last; at = rest.indexOf(CR, at + 1)) {
      if (!marker.every((byte, i) => rest[at + i] === byte)) continue;
      const tail = decoder.decode(rest.subarray(at + marker.length, at + endSize));
      if (!/^[$+#]\r\n$/.test(tail)) continue;
      chunk.body?.push(this.#take(at));
      this.#take(endSize);
      chunk.flag = tail[0];
      return true;
    }
    if (last >= 0) chunk.body?.push(this.#take(last + 1));
    return false;
  }
}
