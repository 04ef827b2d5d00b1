// A JsSIP user agent on the ALG's WebSocket, which registers, and makes and takes calls.
import JsSIP from 'jssip';

import { Deferred, Inbox } from '../msrp/inbox.js';
import { Call, sessionOptions } from './call.js';

/**
 * @import { RTCSessionEvent } from 'jssip/lib/UA.js'
 * @import { CallOptions } from './call.js'
 */

const ALG = 'ws://192.0.2.10:8080';
const DOMAIN = 'ims.example';
// TS 26.114 section 6.2.10.1 wants it whether or not a call has such channels.
const FEATURE_TAG = ['+sip.app-subtype', '"webrtc-datachannel"'];

export class Phone {
  #agent;
  /** @type {Deferred} */
  #connected = new Deferred();
  /** @type {Inbox<Call>} */
  #ringing = new Inbox();

  /**
   * @param {string} user
   * @param {string} [password]
   * @param {string} [url] of the ALG
   */
  constructor(user, password, url = ALG) {
    this.#agent = new JsSIP.UA({
      sockets: [new JsSIP.WebSocketInterface(url)],
      uri: `sip:${user}@${DOMAIN}`,
      password,
      register: false,
      session_timers: false,
    });
    this.#agent.registrator().setExtraContactParams(Object.fromEntries([FEATURE_TAG]));
    // JsSIP has no such setting for the Contact of a call.
    const { contact } = this.#agent;
    const plain = contact.toString.bind(contact);
    contact.toString = (options) => `${plain(options)};${FEATURE_TAG.join('=')}`;
    this.#agent.on('connected', () => this.#connected.resolve());
    this.#agent.on('disconnected', () => {
      this.#connected.reject(new Error(`no connection to ${url}`));
      this.#connected = new Deferred();
    });
    this.#agent.on('newRTCSession', (/** @type {RTCSessionEvent} */ { originator, session }) => {
      if (originator === 'remote') this.#ringing.put(new Call(session));
    });
    this.#agent.start();
  }

  /** JsSIP then keeps the registration fresh, also over a new connection. */
  async register() {
    await this.#connected.promise;
    await new Promise((resolve, reject) => {
      this.#agent.once('registered', resolve);
      this.#agent.once('registrationFailed', ({ cause }) => reject(new Error(cause)));
      this.#agent.register();
    });
  }

  /**
   * @param {string} user
   * @param {CallOptions} [options]
   */
  async call(user, options = {}) {
    await this.#connected.promise;
    const call = new Call(this.#agent.call(`sip:${user}@${DOMAIN}`, sessionOptions(options)));
    // JsSIP makes its offer only after this function returns, so the media is in it.
    call.offer(options);
    return call;
  }

  /** A call that rings until its `answer` or `hangUp`. */
  nextCall() {
    return this.#ringing.take();
  }
}
