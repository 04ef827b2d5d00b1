// The bootstrap and application channels of one peer connection (TS 26.114 section 6.2.10).
import { encode } from '../msrp/chunk.js';
import { Inbox } from '../msrp/inbox.js';
import { dataSection, maxMessageSizeOf, valuesAfter } from '../msrp/sdp.js';
import { Channel, quote, termsOf, unquote } from './channel.js';
import { HttpClient } from './http.js';

/**
 * @import { Terms } from './channel.js'
 * @typedef {{bootstrapIds?: number[]}} ImsOptions the content sources to offer, and to accept
 * @typedef {(change: () => void) => Promise<unknown>} Offer makes a change, and offers it
 */

const FIRST_APPLICATION_ID = 1000;
const MAX_APPLICATION_CHANNELS = 16;

/** @param {number} id of a bootstrap channel (table 6.2.10.1-2) */
const isLocalSource = (id) => id === 0 || id === 10;

/** What the application from one bootstrap channel may do. */
export class Source {
  #http;
  #channel;
  #owner;

  /**
   * @param {Channel} channel
   * @param {ImsChannels} owner
   */
  constructor(channel, owner) {
    this.id = channel.id;
    /** Section 6.2.10.2: an application from the other party starts no offer. */
    this.mayOpen = isLocalSource(channel.id);
    this.#channel = channel;
    this.#owner = owner;
    const http = (this.#http = new HttpClient({
      write(bytes) {
        const size = Math.min(channel.maxMessageSize, bytes.length);
        for (let at = 0; at < bytes.length; at += size) channel.send(bytes.slice(at, at + size));
      },
      close: () => owner.withdraw(channel),
    }));
    channel.read((data) =>
      http.onPiece(typeof data === 'string' ? encode(data) : new Uint8Array(data)),
    );
    channel.closed.promise.then(() => http.fail(new Error('the bootstrap channel closed')));
  }

  /** @param {string} path */
  async get(path) {
    await this.#channel.ready.promise;
    return this.#http.get(path);
  }

  /**
   * @param {string} appId
   * @param {Terms} terms
   */
  async openChannel(appId, terms) {
    if (!this.mayOpen) throw new Error(`an application from stream ${this.id} opens no channel`);
    return this.#owner.open(appId, terms);
  }

  /** @param {string} appId */
  async acceptChannel(appId) {
    if (this.mayOpen) throw new Error(`an application from stream ${this.id} accepts no channel`);
    return this.#owner.nextOffered(appId);
  }

  /** @param {Channel} channel */
  closeChannel(channel) {
    this.#owner.withdraw(channel);
  }
}

export class ImsChannels {
  /** @type {Inbox<Source>} each bootstrap channel, as either side offers it */
  sources = new Inbox();
  #connection;
  #bootstrapIds;
  #offer;
  /** @type {Channel[]} */
  #channels = [];
  /** @type {Inbox<Channel>} */
  #offered = new Inbox();
  /** @type {Set<number>} each id that the call has had, those of chats too */
  #usedIds = new Set();
  /** A dcapp-id names a whole m-line, and a browser has only one. */
  #appId = '';

  /**
   * @param {RTCPeerConnection} connection
   * @param {ImsOptions} options
   * @param {Offer} offer
   */
  constructor(connection, { bootstrapIds = [] }, offer) {
    this.#connection = connection;
    this.#bootstrapIds = bootstrapIds;
    this.#offer = offer;
  }

  /** For the side that makes the call. */
  addFirst() {
    for (const id of this.#bootstrapIds) this.#addSource(id);
  }

  /** @param {number} id that a chat would take */
  reserves(id) {
    return this.#bootstrapIds.length > 0 && (id < FIRST_APPLICATION_ID || this.#usedIds.has(id));
  }

  /** For the data section of our next offer or answer. */
  lines() {
    const maps = this.#live().map((channel) => channel.dcmap());
    if (this.#applicationChannels().length === 0) return maps;
    return [...maps, `a=dcapp-id:${quote(this.#appId)} endPoint=UE`];
  }

  /**
   * Opens the channels that an offer adds, and closes those that the SDP leaves out.
   * @param {string} sdp the peer's
   * @param {string} type "offer" or "answer"
   */
  accept(sdp, type) {
    const section = dataSection(sdp);
    const maps = new Map(valuesAfter(section, 'a=dcmap:').map((map) => [parseInt(map, 10), map]));
    for (const channel of this.#live()) if (!maps.has(channel.id)) channel.close();
    for (const [id, map] of maps) {
      const isNew = type === 'offer' && !this.#live().some((channel) => channel.id === id);
      if (isNew) this.#consider(id, termsOf(map), section);
      this.#usedIds.add(id);
    }
    for (const channel of this.#live()) channel.agree(maxMessageSizeOf(section));
  }

  /**
   * Resolves once the channel is offered and answered. Its `ready` tells whether it was accepted.
   * @param {string} appId
   * @param {Terms} terms
   * @returns {Promise<Channel>}
   */
  async open(appId, terms) {
    /** @type {any} */
    let channel;
    await this.#offer(() => {
      let id = FIRST_APPLICATION_ID;
      while (this.#usedIds.has(id)) id += 1;
      channel = this.#addApplicationChannel(id, terms, appId);
    });
    return channel;
  }

  /** @param {string} appId */
  async nextOffered(appId) {
    let channel;
    do channel = await this.#offered.take();
    while (channel.isClosed);
    if (appId === this.#appId) return channel;
    this.#offered.put(channel);
    throw new Error('the call has channels of another application');
  }

  /** @param {Channel} channel to close, and to take out of the SDP */
  withdraw(channel) {
    if (channel.isClosed) return;
    // It fails only if the call ends, which reports that.
    this.#offer(() => channel.close()).catch(() => {});
  }

  /** @param {Error} error why the call ended */
  close(error) {
    for (const channel of this.#live()) channel.close();
    this.sources.close(error);
    this.#offered.close(error);
  }

  #live() {
    return (this.#channels = this.#channels.filter((channel) => !channel.isClosed));
  }

  #applicationChannels() {
    return this.#live().filter(({ id }) => id >= FIRST_APPLICATION_ID);
  }

  /** @type {(id: number, terms: Terms) => Channel} */
  #add(id, terms) {
    const channel = new Channel(this.#connection, id, terms);
    this.#channels.push(channel);
    this.#usedIds.add(id);
    return channel;
  }

  /** @param {number} id */
  #addSource(id) {
    this.sources.put(new Source(this.#add(id, { protocol: 'http' }), this));
  }

  /** @type {(id: number, terms: Terms, appId: string) => Channel} */
  #addApplicationChannel(id, terms, appId) {
    const count = this.#applicationChannels().length;
    if (!/^[ -~]{1,128}$/.test(appId)) throw new Error('that is no application id');
    if (count === MAX_APPLICATION_CHANNELS) throw new Error('the call has too many channels');
    if (count > 0 && appId !== this.#appId) throw new Error('the call has another application');
    this.#appId = appId;
    return this.#add(id, terms);
  }

  /** @type {(id: number, terms: Terms, section: string) => void} */
  #consider(id, terms, section) {
    const protocol = terms.protocol?.toLowerCase();
    if (protocol === 'http' && this.#bootstrapIds.includes(id)) return this.#addSource(id);
    const appId = /^a=dcapp-id:"([^"]*)" endPoint=UE/m.exec(section)?.[1];
    const hasCopy = this.#live().some((own) => own.id === 100 || own.id === 110);
    if (id < FIRST_APPLICATION_ID || protocol === 'msrp' || !appId || !hasCopy) return;
    try {
      this.#offered.put(this.#addApplicationChannel(id, terms, unquote(appId)));
    } catch (error) {
      console.info(`Stream ${id} is refused: ${/** @type {Error} */ (error).message}`);
    }
  }
}
