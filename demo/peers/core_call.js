import { Deferred, Inbox } from '../msrp/inbox.js';
import { fileAnswer, joinLines, mediaSections, Origin, valuesAfter } from '../msrp/sdp.js';
import { expectOk } from '../sip/message.js';
import { RtpParty } from './rtp_party.js';
import { ADDRESS, TcpParty } from './tcp_party.js';

/**
 * @import { Dialog } from '../sip/dialog.js'
 * @import { Message } from '../sip/message.js'
 * @import { TcpOptions } from './tcp_party.js'
 *
 * @typedef {TcpOptions & {holdMedia?: boolean}} CallOptions They hold for each section of a call.
 *     With `holdMedia`, an active end waits for a call of its `connect`.
 * @typedef {{offer: string, answer: string}} Exchange
 */

/** The core's end of a call. It accepts every later offer. */
class CoreCall {
  /** @type {CallOptions} */
  options = {};
  /** @type {(TcpParty | RtpParty)[]} one for each media section */
  #parties = [];
  /** @type {Inbox<TcpParty>} */
  #added = new Inbox();
  /** @type {Exchange[]} */
  #exchanges = [];
  #origin = new Origin();

  /** @param {Dialog} dialog */
  constructor(dialog) {
    this.dialog = dialog;
    dialog.onOffer = (offer) => this.answerTo(offer);
    dialog.ended.promise.then(() => this.#stop());
  }

  /** By the index of its section. */
  chat(index = 0) {
    return this.#parties[index];
  }

  voice() {
    return this.#parties.find((party) => party instanceof RtpParty);
  }

  /** Each MSRP session of the call in turn. */
  nextChat() {
    return this.#added.take();
  }

  /** Every offer so far with its answer. */
  exchanges() {
    return this.#exchanges;
  }

  /** @param {TcpOptions[]} chats to add by this INVITE */
  async offer(...chats) {
    for (const options of chats) await this.#add(this.#parties.length, options);
    const offer = this.#describe();
    const answer = expectOk(await this.dialog.invite(offer).response);
    const sections = mediaSections(answer);
    if (sections.length !== this.#parties.length) throw new Error('the answer has other sections');
    sections.forEach((section, index) => this.#parties[index].agree(section));
    return this.#settle({ offer, answer });
  }

  /** @param {number} index */
  closeChat(index) {
    this.#parties[index].close();
    return this.offer();
  }

  /** @param {string} offer */
  async answerTo(offer) {
    const sections = mediaSections(offer);
    if (sections.length < this.#parties.length) throw new Error('the offer lacks a section');
    for (const [index, section] of sections.entries()) {
      const party = this.#parties[index];
      // RFC 3264 section 8.1: a new stream may take the place of a closed one.
      const isNew = !party || (party.isClosed && !/^m=\w+ 0 /m.test(section));
      if (isNew && /^m=audio /m.test(section)) {
        await (this.#parties[index] = new RtpParty()).listen();
      } else if (isNew) {
        const attributes = fileAnswer(valuesAfter(section, 'a='));
        await this.#add(index, { setup: this.options.setup ?? 'passive', attributes });
      }
      this.#parties[index].agree(section);
    }
    return this.#settle({ offer, answer: this.#describe() }).answer;
  }

  /** @returns {Promise<string>} "BYE" or "CANCEL" */
  ended() {
    return this.dialog.ended.promise;
  }

  async hangUp() {
    await this.dialog.acknowledged.promise;
    this.voice()?.close();
    await this.dialog.request('BYE');
  }

  #stop() {
    this.voice()?.close();
    this.#added.close(new Error('the call has ended'));
  }

  /**
   * @param {number} index
   * @param {TcpOptions} options
   */
  async #add(index, options) {
    const party = (this.#parties[index] = new TcpParty({ ...this.options, ...options }));
    await party.listen();
    this.#added.put(party);
  }

  #describe() {
    const session = ['v=0', `o=- 1 1 IN IP4 ${ADDRESS}`, 's=-', `c=IN IP4 ${ADDRESS}`, 't=0 0'];
    const media = this.#parties.flatMap((party) => party.lines());
    return this.#origin.stamp(joinLines([...session, ...media]));
  }

  /** @param {Exchange} exchange */
  #settle(exchange) {
    this.#exchanges.push(exchange);
    // By then an answer of ours has been sent.
    if (!this.options.holdMedia) setImmediate(() => this.#parties.forEach((p) => p.connect()));
    return exchange;
  }
}

/** A call that rings until it is answered, refused or cancelled. */
export class IncomingCall extends CoreCall {
  #invite;

  /**
   * @param {Dialog} dialog
   * @param {Message} invite
   */
  constructor(dialog, invite) {
    super(dialog);
    this.#invite = invite;
    this.respond('180 Ringing');
    dialog.ended.promise.then((by) => by === 'CANCEL' && this.respond('487 Request Terminated'));
  }

  invite() {
    return this.#invite;
  }

  /** @param {string} status a code and its reason */
  respond(status, body = '') {
    this.dialog.respond(this.#invite, status, body);
  }

  /**
   * @param {CallOptions} options
   * @returns {Promise<string>} the SDP that it sent
   */
  async answer(options = {}) {
    this.options = options;
    const answer = await this.answerTo(this.#invite.body);
    this.respond('200 OK', answer);
    return answer;
  }
}

export class OutgoingCall extends CoreCall {
  /** @type {Deferred<Exchange>} */
  #answered = new Deferred();

  /**
   * @param {Dialog} dialog
   * @param {CallOptions & {chats?: TcpOptions[]}} options with one m=message for each chat
   */
  constructor(dialog, { chats = [{}], ...options }) {
    super(dialog);
    this.options = options;
    this.offer(...chats).then(this.#answered.resolve, this.#answered.reject);
  }

  /** Rejects if the call fails. */
  answered() {
    return this.#answered.promise;
  }
}
