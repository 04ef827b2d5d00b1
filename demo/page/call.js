// One call with JsSIP, in either direction: all that a page needs in order to use the gateway.
import { ImsChannels } from '../ims/channels.js';
import { ChatChannels } from '../msrp/channels.js';
import { Deferred } from '../msrp/inbox.js';
import { Tracks } from './tracks.js';

/**
 * @import { ImsOptions } from '../ims/channels.js'
 * @import { ChannelOptions, ChatOptions } from '../msrp/channels.js'
 * @import { EndEvent, RTCSession } from 'jssip/lib/RTCSession.js'
 * @import { Kind, TrackOptions } from './tracks.js'
 * @typedef {ChannelOptions & ImsOptions & TrackOptions} CallOptions
 * @typedef {{offer: string, answer: string}} Exchange
 */

/**
 * JsSIP captures nothing itself: the call adds its own tracks.
 * @param {CallOptions} options
 */
export function sessionOptions({ bundle }) {
  /** @type {RTCConfiguration} */
  const pcConfig = { bundlePolicy: bundle === 'none' ? 'max-compat' : (bundle ?? 'balanced') };
  return { mediaConstraints: { audio: false, video: false }, pcConfig };
}

const READY_POLL_MS = 20;

export class Call {
  #session;
  /** @type {{channels: ChatChannels, ims: ImsChannels, tracks: Tracks} | undefined} */
  #attached;
  /** @type {Exchange} the latest */
  #sdp = { offer: '', answer: '' };
  /** @type {Deferred<Exchange>} */
  #answered = new Deferred();
  /** @type {Deferred<string>} */
  #ended = new Deferred();
  /** @type {Promise<unknown>} our offers, one at a time */
  #offers = this.#answered.promise;

  /** @param {RTCSession} session */
  constructor(session) {
    this.#session = session;
    session.on('sdp', (event) => {
      const { channels, ims, tracks } = this.#media;
      if (event.type === 'offer') event.sdp = tracks.editOffer(event.sdp);
      if (event.originator === 'local') {
        event.sdp = channels.describe(event.sdp, ims.lines());
      } else {
        channels.accept(event.sdp, event.type);
        ims.accept(event.sdp, event.type);
        if (event.type === 'offer') tracks.accept(event.sdp);
      }
      this.#sdp = { ...this.#sdp, [event.type]: event.sdp };
    });
    session.on('confirmed', () => this.#answered.resolve(this.#sdp));
    session.on('ended', (event) => this.#onEnd(event));
    session.on('failed', (event) => this.#onEnd(event));
  }

  /** @param {CallOptions} options of a call that we make */
  offer(options) {
    for (const part of Object.values(this.#attach(options))) part.addFirst();
  }

  /** @param {CallOptions} [options] of a call that rings */
  answer(options = {}) {
    this.#session.answer(sessionOptions(options));
    this.#attach(options);
  }

  farUser() {
    return this.#session.remote_identity.uri.user;
  }

  /** The first offer and its answer. Rejects if the call fails. */
  answered() {
    return this.#answered.promise;
  }

  lastExchange() {
    return this.#sdp;
  }

  /** Resolves to the cause. */
  ended() {
    return this.#ended.promise;
  }

  async chat(index = 0) {
    await this.answered();
    return this.#channels.chat(index);
  }

  /** Each MSRP session of the call in turn. Rejects when the call ends. */
  nextChat() {
    return this.#channels.added.take();
  }

  /**
   * @param {ChatOptions} [options]
   * @returns {Promise<number>} its index, once the offer is answered
   */
  async addChat(options = {}) {
    let index = 0;
    await this.renegotiate(() => (index = this.#channels.add(options)));
    return index;
  }

  /** @param {number} index */
  closeChat(index) {
    return this.renegotiate(() => this.#channels.chat(index).close());
  }

  /** Each bootstrap channel of the call in turn. Rejects when the call ends. */
  nextSource() {
    return this.#media.ims.sources.take();
  }

  tracks() {
    return this.#media.tracks;
  }

  voice() {
    return this.tracks().ends.audio;
  }

  picture() {
    return this.tracks().ends.video;
  }

  /** @param {Kind} kind */
  addMedia(kind) {
    return this.renegotiate(() => this.tracks().add(kind));
  }

  /** @param {boolean} isHeld */
  hold(isHeld) {
    const session = this.#session;
    return this.#reinvite((done) => session[isHeld ? 'hold' : 'unhold']({}, done));
  }

  restartIce() {
    return this.renegotiate(() => {}, { iceRestart: true });
  }

  /**
   * Makes a change to the peer connection, and offers it in a re-INVITE. JsSIP ends the call if
   * that is refused.
   * @param {(connection: RTCPeerConnection) => void} change
   * @param {RTCOfferOptions} [rtcOfferConstraints]
   * @returns {Promise<Exchange>}
   */
  renegotiate(change, rtcOfferConstraints) {
    return this.#reinvite((done) => {
      change(this.#session.connection);
      this.#session.renegotiate({ rtcOfferConstraints }, done);
    });
  }

  /** @param {(done: () => void) => void} send called when no other exchange is open */
  #reinvite(send) {
    const session = this.#session;
    const offered = this.#offers.then(async () => {
      // JsSIP has no event for the end of the far side's exchange.
      while (!session.isEnded() && !session.isReadyToReOffer()) {
        await new Promise((resolve) => setTimeout(resolve, READY_POLL_MS));
      }
      await new Promise((resolve, reject) => {
        this.ended().then((cause) => reject(new Error(cause)));
        if (!session.isEnded()) send(() => resolve(undefined));
      });
      return this.#sdp;
    });
    this.#offers = offered.catch(() => {});
    return offered;
  }

  /** @returns {Promise<string | undefined>} the id of the ICE pair that carries the media */
  async selectedPair() {
    /** @type {string | undefined} */
    let id;
    (await this.#session.connection.getStats()).forEach((report) => {
      // Chromium has the first, Firefox the second.
      id ??= report.selectedCandidatePairId ?? (report.selected ? report.id : undefined);
    });
    return id;
  }

  hangUp() {
    if (!this.#session.isEnded()) this.#session.terminate();
  }

  get #channels() {
    return this.#media.channels;
  }

  get #media() {
    if (!this.#attached) throw new Error('the call has not been answered');
    return this.#attached;
  }

  /** @param {CallOptions} options */
  #attach(options) {
    const { connection } = this.#session;
    connection.addEventListener('iceconnectionstatechange', () => {
      // As after a change of network. A failure ends the call, which reports it.
      if (connection.iceConnectionState === 'disconnected') this.restartIce().catch(() => {});
    });
    const ims = new ImsChannels(connection, options, (change) => this.renegotiate(change));
    const channels = new ChatChannels(connection, options, (id) => ims.reserves(id));
    return (this.#attached = { channels, ims, tracks: new Tracks(connection, options) });
  }

  /** @param {EndEvent} event */
  #onEnd({ cause, message }) {
    const text = [cause, message?.getHeader('Warning')].filter(Boolean).join(': ');
    this.#answered.reject(new Error(text));
    this.#attached?.channels.added.close(new Error(text));
    this.#attached?.ims.close(new Error(text));
    this.#attached?.tracks.close();
    this.#ended.resolve(text);
  }
}
