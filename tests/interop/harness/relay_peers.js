// A WebRTC peer with negotiated channels and no SIP, in Chromium or libdatachannel. It runs in the
// lab.
import { RTCPeerConnection } from 'node-datachannel/polyfill';

import { standIn } from '../../../demo/lab/remote.js';
import { launch, stop } from '../../../demo/peers/browser.js';

export { stop };

/** Its source is also evaluated in the page. A binary message is given as an array of bytes. */
class RelayPeer {
  connection = new RTCPeerConnection({ iceServers: [] });
  channels = {};
  log = [];

  /** `channels` has the options of createDataChannel for each name. */
  async offer(channels) {
    for (const [name, options] of Object.entries(channels)) {
      const channel = this.connection.createDataChannel(name, { negotiated: true, ...options });
      channel.binaryType = 'arraybuffer';
      channel.onmessage = ({ data }) =>
        this.log.push([name, typeof data === 'string' ? data : [...new Uint8Array(data)]]);
      this.channels[name] = channel;
    }
    await this.connection.setLocalDescription(await this.connection.createOffer());
    return this.connection.localDescription.sdp;
  }

  async accept(sdp) {
    await this.connection.setRemoteDescription({ type: 'answer', sdp });
  }

  send(name, messages) {
    for (const message of messages) {
      this.channels[name].send(typeof message === 'string' ? message : new Uint8Array(message));
    }
  }

  /** Sends each number below `count` on each of the channels, in a packet of its own. */
  async count(names, count) {
    for (let number = 0; number < count; ++number) {
      for (const name of names) this.send(name, [String(number).padEnd(700)]);
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  }

  /** Pairs of a channel's name and a message, in order of arrival. */
  arrivals() {
    return this.log;
  }

  received(name) {
    return this.log.filter(([channel]) => channel === name).map(([, message]) => message);
  }

  state(name) {
    return this.channels[name].readyState;
  }

  closeChannel(name) {
    this.channels[name].close();
  }

  close() {
    this.connection.close();
  }
}

let tab;

export async function chromium() {
  tab ??= await launch('chromium');
  const peer = await tab.evaluateHandle(`new (${RelayPeer})()`);
  return standIn((method, args) => peer.evaluate((self, m, a) => self[m](...a), method, args));
}

export const libdatachannel = () => new RelayPeer();
