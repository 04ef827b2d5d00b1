import { concat, encode } from './chunk.js';
import { Deferred } from './inbox.js';

/**
 * @import { Bytes } from './chunk.js'
 * @import { MsrpSession } from './session.js'
 */

const MAX_RANDOM_VALUES = 65536;

/** @param {Bytes} content */
export async function sha256(content) {
  const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', content));
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** One end of a chat. Its methods take and return plain data, so another process can drive it. */
export class Party {
  /** @type {Deferred<MsrpSession>} */
  session = new Deferred();

  /**
   * @param {MsrpSession} session whose bearer has just opened
   * @param {boolean} active
   */
  start(session, active) {
    if (active) session.bind();
    this.session.resolve(session);
  }

  async connected() {
    await this.session.promise;
  }

  async disconnected() {
    const session = await this.session.promise;
    await session.closed;
  }

  /** @param {string} text */
  async say(text) {
    await (await this.session.promise).send(encode(text), 'text/plain');
  }

  /** @param {string} text sent as it is, whether or not it is MSRP */
  async sendRaw(text) {
    (await this.session.promise).sendRaw(encode(text));
  }

  /**
   * @param {number} size
   * @returns {Promise<string>} the file's SHA-256, once it has arrived
   */
  async sendRandomFile(size) {
    const content = new Uint8Array(size);
    for (let offset = 0; offset < size; offset += MAX_RANDOM_VALUES) {
      crypto.getRandomValues(content.subarray(offset, offset + MAX_RANDOM_VALUES));
    }
    await (await this.session.promise).send(content, 'application/octet-stream', 'random.bin');
    return sha256(content);
  }

  async nextMessage() {
    const { filename, body, chunks } = await (await this.session.promise).receive();
    const content = concat(body);
    const text = filename ? undefined : new TextDecoder().decode(content);
    return { text, filename, chunks, size: content.length, sha256: await sha256(content) };
  }
}
