import { ChunkReader, randomToken, serialize, sizeOf } from './chunk.js';
import { Deferred, Inbox } from './inbox.js';

/**
 * @import { Bytes, Chunk } from './chunk.js'
 *
 * @typedef {object} Bearer A TCP connection or a data channel.
 * @property {(chunk: Bytes) => void} write
 * @property {() => Promise<void>} writable resolves when the send queue is short
 * @property {() => void} close
 * @property {number} maxChunkSize for sending, with headers and end-line
 *
 * @typedef {object} Message
 * @property {string} contentType
 * @property {string} [filename]
 * @property {Bytes[]} body
 * @property {number} chunks how many it came in
 *
 * @typedef {Message & {size: number, total: string}} Assembly A message that is arriving.
 */

// RFC 4975 section 7.1.1: a longer chunk must be interruptible, so its range ends in "*".
const MAX_UNINTERRUPTIBLE_SIZE = 2048;

/**
 * @param {unknown} condition
 * @param {string} fault
 * @returns {asserts condition}
 */
function expect(condition, fault) {
  if (!condition) throw new Error(fault);
}

/** An MSRP endpoint that ends the session at the first fault, since it is a relay's judge. */
export class MsrpSession {
  #bearer;
  #paths;
  #reader = new ChunkReader();
  /** @type {Inbox<Message>} */
  #inbox = new Inbox();
  /** @type {Map<string, Assembly>} by Message-ID */
  #incomplete = new Map();
  /** @type {Map<string, Deferred>} by transaction id */
  #unanswered = new Map();
  /** @type {Set<string>} */
  #receivedIds = new Set();
  /** @type {Deferred} */
  #closed = new Deferred();
  /** @type {Error | undefined} */
  #endedBy;

  /**
   * @param {Bearer} bearer
   * @param {{local: string, remote: string}} paths
   */
  constructor(bearer, paths) {
    this.#bearer = bearer;
    this.#paths = paths;
  }

  /** Resolves when the bearer closes, and rejects if the peer broke a rule before that. */
  get closed() {
    return this.#closed.promise;
  }

  receive() {
    return this.#inbox.take();
  }

  /** The bodiless SEND with which the active side starts (RFC 4975 section 5.4). */
  bind() {
    const headers = this.#headers({ 'Message-ID': randomToken(), 'Byte-Range': '1-0/0' });
    return this.#request({ id: randomToken(), kind: 'SEND', headers, flag: '$' });
  }

  /**
   * Resolves when every chunk has had its 200.
   * @param {Bytes} content
   * @param {string} contentType
   * @param {string} [filename]
   */
  async send(content, contentType, filename) {
    const total = content.length;
    const headers = this.#headers({
      'Message-ID': randomToken(),
      'Byte-Range': `${total}-${total}/${total}`,
      ...(filename && {
        'Content-Disposition': `attachment; filename="${encodeURIComponent(filename)}"`,
      }),
      'Content-Type': contentType,
    });
    const empty = { id: randomToken(), kind: 'SEND', headers, body: [], flag: '$' };
    const room = this.#bearer.maxChunkSize - serialize(empty).length;
    expect(room > 0, 'the headers alone exceed the largest chunk');

    const responses = [];
    let sent = 0;
    do {
      await Promise.race([this.#bearer.writable(), this.closed]);
      const piece = content.subarray(sent, sent + room);
      const end = piece.length > MAX_UNINTERRUPTIBLE_SIZE ? '*' : sent + piece.length;
      headers.set('Byte-Range', `${sent + 1}-${end}/${total}`);
      sent += piece.length;
      const flag = sent < total ? '+' : '$';
      responses.push(this.#request({ ...empty, id: randomToken(), body: [piece], flag }));
    } while (sent < total);
    await Promise.all(responses);
  }

  /** @param {Bytes} bytes sent as they are */
  sendRaw(bytes) {
    this.#bearer.write(bytes);
  }

  /** @param {Bytes} bytes the next bytes of a TCP stream */
  onStreamBytes(bytes) {
    this.#judge(() => this.#reader.push(bytes).forEach((chunk) => this.#onChunk(chunk)));
  }

  /**
   * @param {Bytes} bytes one message of a data channel (RFC 8873 section 5.4)
   * @param {number} maxMessageSize what this side said that it can receive
   */
  onChannelMessage(bytes, maxMessageSize) {
    this.#judge(() => {
      expect(bytes.length <= maxMessageSize, `${bytes.length} bytes exceed max-message-size`);
      const chunks = this.#reader.push(bytes);
      expect(chunks.length === 1 && this.#reader.isBetweenChunks, 'a message is not one chunk');
      this.#onChunk(chunks[0]);
    });
  }

  onBearerClosed() {
    this.#closed.resolve();
    this.#end(new Error('the MSRP session has closed'));
  }

  /** @param {() => void} action */
  #judge(action) {
    if (this.#endedBy) return;
    try {
      action();
    } catch (error) {
      const fault = /** @type {Error} */ (error);
      this.#closed.reject(fault);
      this.#end(fault);
      this.#bearer.close();
    }
  }

  /** @param {Error} cause */
  #end(cause) {
    this.#endedBy ??= cause;
    this.#inbox.close(this.#endedBy);
    for (const response of this.#unanswered.values()) response.reject(this.#endedBy);
  }

  /** @param {Record<string, string>} others */
  #headers(others) {
    const { local, remote } = this.#paths;
    return new Map(Object.entries({ 'To-Path': remote, 'From-Path': local, ...others }));
  }

  /** @param {Chunk} chunk */
  #request(chunk) {
    if (this.#endedBy) throw this.#endedBy;
    const response = new Deferred();
    this.#unanswered.set(chunk.id, response);
    this.#bearer.write(serialize(chunk));
    return response.promise;
  }

  /** @param {Chunk} chunk */
  #onChunk(chunk) {
    const paths = [...chunk.headers].slice(0, 2).flat().join(' ');
    const { local, remote } = this.#paths;
    expect(paths === `To-Path ${local} From-Path ${remote}`, `wrong paths: ${paths}`);
    if (chunk.kind === 'SEND') this.#onSend(chunk);
    else this.#onResponse(chunk);
  }

  /** @param {Chunk} chunk */
  #onResponse({ id, kind, body, flag }) {
    const response = this.#unanswered.get(id);
    expect(response, `"${id} ${kind}" answers no open request`);
    expect(/^200\b/.test(kind) && !body && flag === '$', `"${id} ${kind}" is no plain 200`);
    this.#unanswered.delete(id);
    response.resolve();
  }

  /** @param {Chunk} chunk */
  #onSend(chunk) {
    const { id } = chunk;
    expect(!this.#receivedIds.has(id), `transaction id ${id} came twice`);
    this.#receivedIds.add(id);
    if (chunk.body) this.#assemble(chunk, chunk.body);
    this.#bearer.write(serialize({ id, kind: '200 OK', headers: this.#headers({}), flag: '$' }));
  }

  /**
   * @param {Chunk} chunk
   * @param {Bytes[]} body
   */
  #assemble({ headers, flag }, body) {
    const messageId = headers.get('Message-ID');
    const contentType = headers.get('Content-Type');
    const range = /^(\d+)-(\d+|\*)\/(\d+|\*)$/.exec(headers.get('Byte-Range') ?? '');
    expect(messageId && contentType && range, 'a SEND lacks a header that a body needs');
    expect([...headers.keys()].at(-1) === 'Content-Type', 'Content-Type is not the last header');

    const [text, start, end, total] = range;
    const name = /filename="([^"]+)"/.exec(headers.get('Content-Disposition') ?? '')?.[1];
    const filename = name && decodeURIComponent(name);
    /** @type {Assembly} */
    const fresh = { contentType, filename, total, body: [], chunks: 0, size: 0 };
    const message = this.#incomplete.get(messageId) ?? fresh;
    const size = message.size + sizeOf(body);
    const fault = `Byte-Range ${text}${flag} holds bytes ${message.size + 1}-${size}`;
    expect(Number(start) === message.size + 1 && (end === '*' || Number(end) === size), fault);
    expect(total === '*' || (flag === '$' ? size === Number(total) : size <= Number(total)), fault);
    expect(message.total === '*' || message.total === total, `the total changed to ${total}`);
    expect(message.contentType === contentType, `the Content-Type changed to ${contentType}`);

    message.size = size;
    message.chunks += 1;
    for (const part of body) message.body.push(part);
    if (flag === '+') this.#incomplete.set(messageId, message);
    else this.#incomplete.delete(messageId);
    if (flag === '$') this.#inbox.put(message);
  }
}
