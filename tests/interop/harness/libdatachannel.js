// A client with libdatachannel for its media, and the same calls as the browser's. It runs in the
// lab.
import { RTCPeerConnection } from 'node-datachannel/polyfill';

import { until } from '../../../demo/lab/lab.js';
import { ChatChannels } from '../../../demo/msrp/channels.js';
import { header, statusOf } from '../../../demo/sip/message.js';
import { invite } from './caller.js';

export { invite };

class LibdatachannelCall {
  #connection = new RTCPeerConnection({ iceServers: [] });
  #channels;
  #signalling;
  #answered;

  constructor(user, options) {
    this.#channels = new ChatChannels(this.#connection, options);
    this.#answered = this.#negotiate(user, options);
    this.#answered.catch(() => this.#connection.close());
  }

  answered() {
    return this.#answered;
  }

  async chat(index) {
    await this.#answered;
    return this.#channels.chat(index);
  }

  /** Gives the stack the answer, and so starts ICE. Only a call with `holdMedia` needs it. */
  async startMedia() {
    await this.#apply((await this.#answered).answer);
  }

  async ended() {
    const method = await this.#signalling.ended();
    this.#connection.close();
    return method;
  }

  async hangUp() {
    await this.#signalling.hangUp();
    this.#connection.close();
  }

  /** `edits` are the arguments of calls of String.replace on the offer. */
  async #negotiate(user, { edits = [], holdMedia = false }) {
    const connection = this.#connection;
    await connection.setLocalDescription(await connection.createOffer());
    await until('ICE candidates', () => connection.iceGatheringState === 'complete');
    const described = this.#channels.describe(connection.localDescription.sdp);
    const offer = edits.reduce((sdp, [from, to]) => sdp.replace(from, to), described);
    this.#signalling = await invite(user, offer);
    const response = await this.#signalling.response();
    if (statusOf(response) !== 200) {
      throw new Error(`${response.start}: ${header(response, 'Warning')}`);
    }
    if (!holdMedia) await this.#apply(response.body);
    return { offer, answer: response.body };
  }

  async #apply(sdp) {
    this.#channels.accept(sdp);
    await this.#connection.setRemoteDescription({ type: 'answer', sdp });
  }
}

export const call = (user, options = {}) => new LibdatachannelCall(user, options);
