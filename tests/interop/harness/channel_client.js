// A libdatachannel client with one data channel of any subprotocol. It runs in the lab.
import { RTCPeerConnection } from 'node-datachannel/polyfill';

import { until } from '../../../demo/lab/lab.js';
import { Inbox } from '../../../demo/msrp/inbox.js';
import { joinLines, Origin, valueAfter } from '../../../demo/msrp/sdp.js';
import { expectOk } from '../../../demo/sip/message.js';
import { invite, listenAs } from './caller.js';

class ChannelCall {
  #connection = new RTCPeerConnection({ iceServers: [] });
  #origin = new Origin();
  #received = [];
  #channel;
  #dialog;

  /** `attributes` go into "a=dcsa". Resolves to the answer. */
  async dial(user, subprotocol, attributes) {
    this.#open(2, subprotocol);
    await this.#connection.setLocalDescription(await this.#connection.createOffer());
    const signalling = await invite(user, await this.#describe(attributes));
    this.#dialog = signalling.dialog;
    const sdp = expectOk(await signalling.response());
    await this.#connection.setRemoteDescription({ type: 'answer', sdp });
    return sdp;
  }

  /** Accepts the offer's first channel, and resolves to the offer. */
  async answer(dialog, request, attributes) {
    const sdp = request.body;
    const [, id, subprotocol] = /^(\d+) .*subprotocol="(\w+)"/.exec(valueAfter(sdp, 'a=dcmap:'));
    // libdatachannel would repeat these lines in its answer.
    const plain = sdp.replace(/^a=dc(map|sa):.*\r\n/gm, '');
    await this.#connection.setRemoteDescription({ type: 'offer', sdp: plain });
    await this.#connection.setLocalDescription(await this.#connection.createAnswer());
    this.#open(Number(id), subprotocol);
    this.#dialog = dialog;
    dialog.respond(request, '200 OK', await this.#describe(attributes));
    return sdp;
  }

  async offer(attributes) {
    return expectOk(await this.#dialog.invite(await this.#describe(attributes)).response);
  }

  async send(message) {
    await until('an open channel', () => this.#channel.readyState === 'open');
    this.#channel.send(message);
  }

  /** Text messages as strings, and binary ones as `{ hex }`. */
  received() {
    return this.#received;
  }

  async hangUp() {
    await this.#dialog.acknowledged.promise;
    await this.#dialog.request('BYE');
    await until('the channel to close', () => this.#channel.readyState === 'closed');
    this.#connection.close();
  }

  #open(id, protocol) {
    this.#channel = this.#connection.createDataChannel('', { negotiated: true, id, protocol });
    this.#channel.binaryType = 'arraybuffer';
    this.#channel.onmessage = ({ data }) =>
      this.#received.push(
        typeof data === 'string' ? data : { hex: Buffer.from(data).toString('hex') },
      );
    this.dcmap = { id, protocol };
  }

  async #describe(attributes) {
    await until('ICE candidates', () => this.#connection.iceGatheringState === 'complete');
    const { id, protocol } = this.dcmap;
    const lines = attributes.map((attribute) => `a=dcsa:${id} ${attribute}`);
    const channel = joinLines([`a=dcmap:${id} subprotocol="${protocol}"`, ...lines]);
    return this.#origin.stamp(this.#connection.localDescription.sdp + channel);
  }
}

export const newCall = () => new ChannelCall();

class Phone {
  invites = new Inbox();
  call = new ChannelCall();

  async answer(attributes) {
    return this.call.answer(...(await this.invites.take()), attributes);
  }

  theCall() {
    return this.call;
  }
}

export async function register(user) {
  const phone = new Phone();
  await listenAs(user, (...invitation) => phone.invites.put(invitation));
  return phone;
}
