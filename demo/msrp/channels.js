// MSRP over data channels (RFC 8873). WebRTC stacks neither write dcmap and dcsa nor read them.
import { encode, randomToken } from './chunk.js';
import { Deferred } from './inbox.js';
import { Party } from './party.js';
import { joinLines, valueAfter } from './sdp.js';
import { MsrpSession } from './session.js';

/**
 * @typedef {object} ChannelOptions
 * @property {number[]} [streamIds] one chat on each
 * @property {'active' | 'passive' | 'actpass'} [setup] the MSRP role to offer
 * @property {number} [maxMessageSize] to offer in place of the stack's own
 * @property {number} [maxChunkSize] to send, if the answer allows as much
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

/** The chats of one peer connection, on the side that offers. */
export class ChatChannels {
  #options;
  #chats;
  #maxMessageSize = 0;

  /**
   * @param {RTCPeerConnection} connection
   * @param {ChannelOptions} options
   */
  constructor(connection, options) {
    this.#options = options;
    this.#chats = (options.streamIds ?? [0]).map((id) => ({
      id,
      channel: connection.createDataChannel('chat', { negotiated: true, id, protocol: 'msrp' }),
      path: `msrps://${randomToken()}.invalid:9/${randomToken()};dc`,
      party: new Party(),
    }));
  }

  chat(index = 0) {
    return this.#chats[index].party;
  }

  /** @param {string} offer the stack's, with the data section last */
  describe(offer) {
    const own = valueAfter(offer, MAX_MESSAGE_SIZE);
    const { setup = 'active', maxMessageSize = Number(own) } = this.#options;
    this.#maxMessageSize = maxMessageSize;
    const lines = this.#chats.flatMap(({ id, path }) => [
      `a=dcmap:${id} label="chat";subprotocol="msrp"`,
      ...['msrp-cema', `setup:${setup}`, 'accept-types:*', `path:${path}`].map(
        (attribute) => `a=dcsa:${id} ${attribute}`,
      ),
    ]);
    const sized = offer.replace(MAX_MESSAGE_SIZE + own, MAX_MESSAGE_SIZE + maxMessageSize);
    return sized + joinLines(lines);
  }

  /** @param {string} answer before the stack gets it */
  accept(answer) {
    const peerLimit = Number(valueAfter(answer, MAX_MESSAGE_SIZE)) || Infinity;
    for (const { id, channel, path, party } of this.#chats) {
      const session = new MsrpSession(
        {
          write: (chunk) => channel.send(chunk),
          writable: () => drained(channel),
          close: () => channel.close(),
          maxChunkSize: Math.min(peerLimit, this.#options.maxChunkSize ?? LARGEST_CHUNK),
        },
        { local: path, remote: valueAfter(answer, `a=dcsa:${id} path:`) },
      );
      const active = valueAfter(answer, `a=dcsa:${id} setup:`) === 'passive';
      // libdatachannel can report a message before the opening.
      const opened = new Deferred();
      channel.binaryType = 'arraybuffer';
      channel.bufferedAmountLowThreshold = SEND_QUEUE_SIZE / 2;
      channel.onopen = () => {
        opened.resolve();
        party.start(session, active);
      };
      channel.onmessage = async ({ data }) => {
        await opened.promise;
        const bytes = typeof data === 'string' ? encode(data) : new Uint8Array(data);
        session.onChannelMessage(bytes, this.#maxMessageSize);
      };
      channel.onclose = () => {
        party.session.reject(new Error('the data channel closed before it opened'));
        session.onBearerClosed();
      };
    }
  }
}
