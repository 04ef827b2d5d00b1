// A core that joins two registered clients, and carries their media through its own sockets. It
// changes no byte of RTP, RTCP or MSRP.
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';

import { valueAfter, valuesAfter } from '../../../demo/msrp/sdp.js';
import { ADDRESS } from '../../../demo/peers/tcp_party.js';
import { UserAgent } from '../../../demo/sip/agent.js';
import { calledUser, expectOk } from '../../../demo/sip/message.js';

const joined = new Map();
/** The users whose next call keeps its SDP as it is. */
const direct = new Set();

/** Two ports, one towards each party. `far` is where that party takes this flow. */
async function newRelay(isTcp) {
  const sides = [{}, {}];
  for (const [index, side] of sides.entries()) {
    const other = sides[1 - index];
    side.socket = isTcp
      ? net.createServer((from) => splice(from, other)).listen(0, ADDRESS)
      : dgram.createSocket('udp4', (packet) => forward(packet, other)).bind(0, ADDRESS);
    await once(side.socket, 'listening');
  }
  return sides;
}

function forward(packet, { socket, far }) {
  if (far) socket.send(packet, far.port, far.host);
}

function splice(from, { far }) {
  const to = net.connect(far);
  from.pipe(to).pipe(from);
  from.on('error', () => to.destroy());
  to.on('error', () => from.destroy());
}

class JoinedCall {
  /** Each SDP that the ALG has sent to the core. */
  descriptions = [];
  #relays = new Map();
  #isDirect = false;

  async join(caller, invite) {
    const user = calledUser(invite);
    this.#isDirect = direct.delete(user);
    const dialogs = [caller, agent.newDialog('alice', user, agent.bindings.get(user))];
    for (const [from, dialog] of dialogs.entries()) {
      const other = dialogs[1 - from];
      dialog.onOffer = async (offer) => {
        const response = await other.invite(await this.#anchor(offer, from)).response;
        return this.#anchor(expectOk(response), 1 - from);
      };
      dialog.ended.promise.then(() => {
        other.send('BYE');
        this.#close();
      });
    }
    caller.respond(invite, '180 Ringing');
    await caller.answerOffer(invite, caller.flow);
  }

  /** Notes where party `from` takes each flow, and gives the SDP for the other party. */
  async #anchor(sdp, from) {
    this.descriptions.push(sdp);
    if (this.#isDirect) return sdp;
    const [session, ...sections] = sdp.split(/^(?=m=)/m);
    let anchored = session;
    for (const [index, section] of sections.entries()) {
      const host = valueAfter(session + section, 'c=IN IP4 ');
      const [kind, port] = valueAfter(section, 'm=').split(' ');
      const ownPort = async (key, farPort) => {
        if (!this.#relays.has(key)) this.#relays.set(key, await newRelay(kind === 'message'));
        const sides = this.#relays.get(key);
        sides[from].far = { host, port: parseInt(farPort, 10) };
        return sides[1 - from].socket.address().port;
      };
      if (port === '0') {
        anchored += section;
        continue;
      }
      anchored += section
        .replace(` ${port} `, ` ${await ownPort(index, port)} `)
        .replace(/^a=rtcp(-mux|:.*)\r\n/gm, '');
      if (kind === 'message') continue;
      const [rtcpPort = Number(port) + 1] = valuesAfter(section, 'a=rtcp:');
      anchored += `a=rtcp:${await ownPort(`rtcp ${index}`, rtcpPort)}\r\n`;
    }
    return anchored.replace(/^c=.*/gm, `c=IN IP4 ${ADDRESS}`);
  }

  #close() {
    for (const sides of this.#relays.values()) {
      for (const side of sides) side.socket.close();
    }
    this.#relays.clear();
  }
}

const agent = new UserAgent((dialog, invite) => {
  const call = new JoinedCall();
  joined.set(calledUser(invite), call);
  call.join(dialog, invite);
});

export const listen = () => agent.listen(ADDRESS, 5060);

export const leaveDirect = (user) => void direct.add(user);

/** What the core got from the ALG in the call to that user, in order. */
export const descriptions = (user) => joined.get(user).descriptions;
