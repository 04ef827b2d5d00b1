// A client with libdatachannel for its media, and the same calls as the browser's. It runs in the
// lab.
import { RTCPeerConnection } from 'node-datachannel/polyfill';

import { until } from '../../../demo/lab/lab.js';
import { ChatChannels } from '../../../demo/msrp/channels.js';
import { Inbox } from '../../../demo/msrp/inbox.js';
import { expectOk } from '../../../demo/sip/message.js';
import { invite, listenAs } from './caller.js';

export { invite };

/** Later offers change only dcmap and dcsa, so the stack sees the first exchange alone. */
class Call {
  connection = new RTCPeerConnection({ iceServers: [] });
  channels;
  #dialog;
  #exchange;

  async chat(index) {
    await this.answered();
    return this.channels.chat(index);
  }

  lastExchange() {
    return this.#exchange;
  }

  async addChat(options = {}) {
    const index = this.channels.add(options);
    await this.#offer();
    return index;
  }

  closeChat(index) {
    this.channels.chat(index).close();
    return this.#offer();
  }

  /** Closes the peer connection, and says nothing in SIP. */
  crash() {
    this.connection.close();
  }

  /** Resolves to the method that ended it. The media is left for the gateway to close. */
  ended() {
    return this.#dialog.ended.promise;
  }

  async hangUp() {
    await this.#dialog.request('BYE');
    this.connection.close();
  }

  join(dialog) {
    this.#dialog = dialog;
    dialog.onOffer = async (offer) => {
      this.channels.accept(offer, 'offer');
      this.#exchange = { offer, answer: await this.describe() };
      return this.#exchange.answer;
    };
  }

  async describe() {
    await until('ICE candidates', () => this.connection.iceGatheringState === 'complete');
    return this.channels.describe(this.connection.localDescription.sdp);
  }

  async #offer() {
    const offer = await this.describe();
    const answer = expectOk(await this.#dialog.invite(offer).response);
    this.channels.accept(answer, 'answer');
    return (this.#exchange = { offer, answer });
  }
}

class OutgoingCall extends Call {
  #answered;

  constructor(user, options) {
    super();
    this.channels = new ChatChannels(this.connection, options);
    this.channels.addFirst();
    this.#answered = this.#negotiate(user, options);
    this.#answered.catch(() => this.connection.close());
  }

  answered() {
    return this.#answered;
  }

  /** Gives the stack the answer, and so starts ICE. Only a call with `holdMedia` needs it. */
  async startMedia() {
    await this.#apply((await this.#answered).answer);
  }

  /** `edits` are the arguments of calls of String.replace on the offer. */
  async #negotiate(user, { edits = [], holdMedia = false }) {
    await this.connection.setLocalDescription(await this.connection.createOffer());
    const offer = edits.reduce((sdp, [from, to]) => sdp.replace(from, to), await this.describe());
    const signalling = await invite(user, offer);
    this.join(signalling.dialog);
    const answer = expectOk(await signalling.response());
    if (!holdMedia) await this.#apply(answer);
    return { offer, answer };
  }

  async #apply(sdp) {
    this.channels.accept(sdp, 'answer');
    await this.connection.setRemoteDescription({ type: 'answer', sdp });
  }
}

class IncomingCall extends Call {
  #dialog;
  #invite;
  #first;

  constructor(dialog, request) {
    super();
    this.#dialog = dialog;
    this.#invite = request;
    this.join(dialog);
  }

  async answer(options = {}) {
    const offer = this.#invite.body;
    await this.connection.setRemoteDescription({ type: 'offer', sdp: offer });
    await this.connection.setLocalDescription(await this.connection.createAnswer());
    this.channels = new ChatChannels(this.connection, options);
    this.#first = { offer, answer: await this.#dialog.onOffer(offer) };
    this.#dialog.respond(this.#invite, '200 OK', this.#first.answer);
  }

  async answered() {
    await this.#dialog.acknowledged.promise;
    return this.#first;
  }
}

class Phone extends Inbox {
  nextCall() {
    return this.take();
  }
}

export const call = (user, options = {}) => new OutgoingCall(user, options);

export async function register(user) {
  const phone = new Phone();
  await listenAs(user, (dialog, request) => phone.put(new IncomingCall(dialog, request)));
  return phone;
}
