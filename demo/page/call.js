// A chat call with JsSIP: all that a page needs in order to use the gateway.
import JsSIP from 'jssip';

import { ChatChannels } from '../msrp/channels.js';
import { Deferred } from '../msrp/inbox.js';

/**
 * @import { ChannelOptions } from '../msrp/channels.js'
 * @import { EndEvent, RTCSession } from 'jssip/lib/RTCSession.js'
 */

const ALG = 'ws://192.0.2.10:8080';
const DOMAIN = 'ims.example';

export class ChatCall {
  /** @type {Deferred<{offer: string, answer: string}>} */
  #answered = new Deferred();
  /** @type {Deferred<string>} */
  #ended = new Deferred();
  /** @type {RTCSession | undefined} */
  #session;
  /** @type {ChatChannels | undefined} */
  #channels;
  #agent = new JsSIP.UA({
    sockets: [new JsSIP.WebSocketInterface(ALG)],
    uri: `sip:alice@${DOMAIN}`,
    register: false,
    session_timers: false,
  });

  /**
   * @param {string} user whom to call
   * @param {ChannelOptions} [options]
   */
  constructor(user, options = {}) {
    this.#agent.on('connected', () => this.#session ?? this.#invite(user, options));
    this.#agent.on('disconnected', () => this.#end(`no connection to ${ALG}`));
    this.#agent.start();
  }

  /** The SDP as it was sent and as it came back. Rejects if the call fails. */
  answered() {
    return this.#answered.promise;
  }

  /** Resolves to the cause. */
  ended() {
    return this.#ended.promise;
  }

  async chat(index = 0) {
    await this.answered();
    return /** @type {ChatChannels} */ (this.#channels).chat(index);
  }

  hangUp() {
    if (this.#session && !this.#session.isEnded()) this.#session.terminate();
    else this.#end('Canceled');
  }

  /**
   * @param {string} user
   * @param {ChannelOptions} options
   */
  #invite(user, options) {
    const sdp = { offer: '', answer: '' };
    const session = this.#agent.call(`sip:${user}@${DOMAIN}`, {
      mediaConstraints: { audio: false, video: false },
    });
    // JsSIP makes its offer only after this function returns, so the channels are in it.
    const channels = new ChatChannels(session.connection, options);
    session.on('sdp', (event) => {
      if (event.originator === 'local') sdp.offer = event.sdp = channels.describe(event.sdp);
      else channels.accept((sdp.answer = event.sdp));
    });
    session.on('confirmed', () => this.#answered.resolve(sdp));
    const onEnd = (/** @type {EndEvent} */ { cause, message }) =>
      this.#end([cause, message?.getHeader('Warning')].filter(Boolean).join(': '));
    session.on('ended', onEnd);
    session.on('failed', onEnd);
    this.#session = session;
    this.#channels = channels;
  }

  /** @param {string} cause */
  #end(cause) {
    this.#answered.reject(new Error(cause));
    this.#ended.resolve(cause);
    this.#agent.stop();
  }
}
