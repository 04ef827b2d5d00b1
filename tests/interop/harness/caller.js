// A SIP client without media, which sends the ALG whatever SDP it is given. It runs in the lab.
import { UserAgent } from '../../../demo/sip/agent.js';
import { finalResponse } from '../../../demo/sip/dialog.js';
import { statusOf } from '../../../demo/sip/message.js';

const ALG = 'ws://192.0.2.10:8080';

class OutgoingCall {
  #invite;

  constructor(dialog, sdp) {
    this.dialog = dialog;
    this.#invite = dialog.invite(sdp);
  }

  /** The final response, which has been acknowledged. */
  response() {
    return this.#invite.response;
  }

  /** Resolves to the status code of the CANCEL itself. */
  async cancel() {
    const { responses } = this.dialog.send('CANCEL', { branch: this.#invite.branch });
    return statusOf(await finalResponse(responses));
  }

  ended() {
    return this.dialog.ended.promise;
  }

  hangUp() {
    return this.dialog.request('BYE');
  }
}

const agent = new UserAgent();
let connection;

export async function invite(user, sdp) {
  const flow = await (connection ??= agent.connectWebSocket(ALG));
  return new OutgoingCall(agent.newDialog('alice', user, { flow }), sdp);
}

/** Registers on the flow that `open` gives for our agent, and moves all calls there. */
export async function moveTo(open) {
  const flow = await (connection = open(agent));
  await agent.register('alice', flow);
  for (const dialog of agent.dialogs.values()) dialog.flow = flow;
}

/** On a connection of its own. `onInvite` gets the dialog and the INVITE of each call. */
export async function listenAs(user, onInvite) {
  const own = new UserAgent(onInvite);
  await own.register(user, await own.connectWebSocket(ALG));
}
