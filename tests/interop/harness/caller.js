// A SIP client without media, which sends the ALG whatever SDP it is given. It runs in the lab.
import { randomToken } from '../../../demo/msrp/chunk.js';
import { Dialog, finalResponse, UserAgent } from '../../../demo/sip/agent.js';
import { statusOf } from '../../../demo/sip/message.js';

class OutgoingCall {
  #dialog;
  #branch;
  #response;

  constructor(agent, flow, user, sdp) {
    const target = `sip:${user}@ims.example`;
    const local = `<sip:alice@ims.example>;tag=${randomToken()}`;
    const names = { callId: `${user}-${randomToken()}`, local, remote: `<${target}>`, target };
    this.#dialog = new Dialog(agent, flow, names);
    const { branch, responses } = this.#dialog.send('INVITE', { body: sdp });
    this.#branch = branch;
    this.#response = finalResponse(responses).then((response) => {
      this.#dialog.acknowledge(response);
      return response;
    });
  }

  /** The final response, which has been acknowledged. */
  response() {
    return this.#response;
  }

  /** Resolves to the status code of the CANCEL itself. */
  async cancel() {
    const { responses } = this.#dialog.send('CANCEL', { branch: this.#branch });
    return statusOf(await finalResponse(responses));
  }

  ended() {
    return this.#dialog.ended.promise;
  }

  hangUp() {
    return this.#dialog.bye();
  }
}

const agent = new UserAgent();
let connection;

export async function invite(user, sdp) {
  connection ??= agent.connectWebSocket('ws://192.0.2.10:8080');
  return new OutgoingCall(agent, await connection, user, sdp);
}
