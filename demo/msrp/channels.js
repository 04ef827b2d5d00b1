// MSRP over data channels (RFC 8873). WebRTC stacks neither write dcmap and dcsa nor read them.
import { encode, randomToken } from './chunk.js';
import { Deferred, Inbox } from './inbox.js';
import { Party } from './party.js';
import {
  answerSetup,
  DATA_SECTION,
  dataSection,
  fileAnswer,
  joinLines,
  maxMessageSizeOf,
  Origin,
  valueAfter,
  valuesAfter,
} from './sdp.js';
import { MsrpSession } from './session.js';

/**
 * @typedef {object} ChannelOptions
 * @property {number[]} [streamIds] to offer at first, with one chat on each
 * @property {string} [setup] the MSRP role to offer, or to take when the offer says actpass
 * @property {string} [refuse] an attribute for which an offered channel is refused
 * @property {number} [maxMessageSize] to announce in place of the stack's own
 * @property {number} [maxChunkSize] to send, if the peer allows as much
 *
 * @typedef {{id?: number, label?: string, setup?: string, attributes?: string[]}} ChatOptions
 */

const MAX_MESSAGE_SIZE = 'a=max-message-size:';
const LARGEST_CHUNK = 262144;
const SEND_QUEUE_SIZE = 1 << 20;

/**
 * @param {RTCDataChannel} channel
 * @returns {Promise<void>}
 */
async function drained(channel) {
  if (channel.bufferedAmount <= SEND_QUEUE_SIZE) return;
  await new Promise((resolve) => {
    channel.addEventListener('bufferedamountlow', resolve, { once: true });
  });
}

/** One MSRP session. It starts when both its channel is open and the peer's SDP has come. */
class ChannelParty extends Party {
  isClosed = false;
  #channel;
  #options;
  #paths = { local: `msrps://${randomToken()}.invalid:9/${randomToken()};dc`, remote: '' };
  /** @type {Deferred<number>} to the largest chunk to send */
  #agreed = new Deferred();

  /**
   * @param {RTCPeerConnection} connection
   * @param {Required<ChatOptions>} options
   * @param {() => number} receiveLimit
   */
  constructor(connection, options, receiveLimit) {
    super();
    const { id, label } = (this.#options = options);
    this.id = id;
    const channel = connection.createDataChannel(label, { negotiated: true, id, protocol: 'msrp' });
    this.#channel = channel;
    channel.binaryType = 'arraybuffer';
    channel.bufferedAmountLowThreshold = SEND_QUEUE_SIZE / 2;
    const opened = new Deferred();
    if (channel.readyState === 'open') opened.resolve();
    channel.onopen = () => opened.resolve();
    opened.promise.then(() => this.#agreed.promise).then((size) => this.#begin(size));
    // A message can come before the answer (RFC 8864 section 6.5), and in libdatachannel before
    // the opening.
    channel.onmessage = ({ data }) => {
      const bytes = typeof data === 'string' ? encode(data) : new Uint8Array(data);
      this.#whenStarted((session) => session.onChannelMessage(bytes, receiveLimit()));
    };
    channel.onclose = () => {
      this.isClosed = true;
      this.session.reject(new Error('the data channel closed before it opened'));
      this.#whenStarted((session) => session.onBearerClosed());
    };
  }

  lines() {
    const { id, label, setup, attributes } = this.#options;
    const own = ['msrp-cema', `setup:${setup}`, 'accept-types:*', `path:${this.#paths.local}`];
    return [
      `a=dcmap:${id} label="${label}";subprotocol="msrp"`,
      ...[...own, ...attributes].map((attribute) => `a=dcsa:${id} ${attribute}`),
    ];
  }

  /**
   * @param {string} section the peer's
   * @param {number} maxChunkSize
   */
  agree(section, maxChunkSize) {
    const own = this.#options;
    this.#paths.remote = valueAfter(section, `a=dcsa:${this.id} path:`);
    own.setup = answerSetup(valueAfter(section, `a=dcsa:${this.id} setup:`), own.setup);
    this.#agreed.resolve(maxChunkSize);
  }

  close() {
    this.isClosed = true;
    this.#channel.close();
  }

  /** @param {(session: MsrpSession) => void} action */
  #whenStarted(action) {
    this.session.promise.then(action, () => {});
  }

  /** @param {Uint8Array<ArrayBuffer>} chunk */
  #write(chunk) {
    try {
      this.#channel.send(chunk);
    } catch (error) {
      // A channel can be closed before its event says so. That event then ends the session.
      if (this.#channel.readyState === 'open' && !/is closed/.test(`${error}`)) throw error;
    }
  }

  /** @param {number} maxChunkSize */
  #begin(maxChunkSize) {
    if (this.isClosed) return;
    const channel = this.#channel;
    const session = new MsrpSession(
      {
        write: (chunk) => this.#write(chunk),
        writable: () => drained(channel),
        close: () => this.close(),
        maxChunkSize,
      },
      this.#paths,
    );
    this.start(session, this.#options.setup === 'active');
  }
}

/** The MSRP sessions of one peer connection, through every offer and answer of its call. */
export class ChatChannels {
  /** @type {Inbox<Party>} each session, as either side adds it */
  added = new Inbox();
  #connection;
  #options;
  /** @type {ChannelParty[]} closed ones too, so that an index stays good */
  #chats = [];
  #origin = new Origin();
  #maxMessageSize = 0;
  #isDtlsClient = true;
  #isReserved;

  /**
   * @param {RTCPeerConnection} connection
   * @param {ChannelOptions} options
   * @param {(id: number) => boolean} isReserved for channels of another kind
   */
  constructor(connection, options, isReserved = () => false) {
    this.#isReserved = isReserved;
    this.#connection = connection;
    this.#options = options;
  }

  chat(index = 0) {
    return this.#chats[index];
  }

  /** For the side that makes the call. */
  addFirst() {
    for (const id of this.#options.streamIds ?? [0]) this.add({ id });
  }

  /**
   * Opens a channel, which the next description announces.
   * @param {ChatOptions} options
   * @returns {number} its index
   */
  add({ id = this.#unusedId(), label = 'chat', setup = this.#options.setup, attributes = [] }) {
    const options = { id, label, setup: setup ?? 'active', attributes };
    const party = new ChannelParty(this.#connection, options, () => this.#maxMessageSize);
    this.added.put(party);
    return this.#chats.push(party) - 1;
  }

  /**
   * Puts the open channels into the data section, and leaves the other sections alone.
   * @param {string} sdp the stack's offer or answer
   * @param {string[]} otherLines those of channels of another kind
   */
  describe(sdp, otherLines = []) {
    const own = valuesAfter(sdp, MAX_MESSAGE_SIZE).at(-1);
    this.#maxMessageSize = this.#options.maxMessageSize ?? Number(own);
    const lines = joinLines([...this.#open().flatMap((party) => party.lines()), ...otherLines]);
    const described = sdp
      .replace(MAX_MESSAGE_SIZE + own, MAX_MESSAGE_SIZE + this.#maxMessageSize)
      .replace(/^a=dc(map|sa):.*\r?\n/gm, '')
      .replace(DATA_SECTION, (section) => section + lines);
    return this.#origin.stamp(described);
  }

  /**
   * Opens the channels that an offer adds, and closes those that the SDP leaves out.
   * @param {string} sdp the peer's
   * @param {string} type "offer" or "answer"
   */
  accept(sdp, type) {
    const section = dataSection(sdp);
    const maps = valuesAfter(section, 'a=dcmap:').filter((map) => /subprotocol="msrp"/.test(map));
    const ids = maps.map((map) => parseInt(map, 10));
    if (type === 'offer') for (const map of maps) this.#consider(map, section);
    const [dtlsSetup] = valuesAfter(section, 'a=setup:');
    if (dtlsSetup !== 'actpass') this.#isDtlsClient = dtlsSetup === 'passive';
    const peerLimit = maxMessageSizeOf(section);
    const maxChunkSize = Math.min(peerLimit, this.#options.maxChunkSize ?? LARGEST_CHUNK);
    for (const party of this.#open()) {
      if (ids.includes(party.id)) party.agree(section, maxChunkSize);
      else party.close();
    }
  }

  #open() {
    return this.#chats.filter((party) => !party.isClosed);
  }

  /** Even for the DTLS client and odd for the server (RFC 8864 section 6.1). */
  #unusedId() {
    let id = this.#isDtlsClient ? 0 : 1;
    while (this.#isReserved(id) || this.#chats.some((party) => party.id === id)) id += 2;
    return id;
  }

  /**
   * @param {string} map the value of an offered dcmap
   * @param {string} section
   */
  #consider(map, section) {
    const id = parseInt(map, 10);
    const offered = valuesAfter(section, `a=dcsa:${id} `);
    if (this.#open().some((party) => party.id === id)) return;
    if (offered.some((attribute) => attribute === this.#options.refuse)) return;
    const label = /label="([^"]*)"/.exec(map)?.[1] ?? '';
    this.add({ id, label, attributes: fileAnswer(offered) });
  }
}
