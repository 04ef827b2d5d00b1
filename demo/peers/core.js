// The IMS side of calls: SIP over UDP and TCP, a registrar, and MSRP over TCP.
import { Inbox } from '../msrp/inbox.js';
import { UserAgent } from '../sip/agent.js';
import { calledUser } from '../sip/message.js';
import { IncomingCall, OutgoingCall } from './core_call.js';
import { ADDRESS } from './tcp_party.js';

/** @type {Map<string, Inbox<IncomingCall>>} by the user who is called */
const ringing = new Map();
/** @type {import('../sip/agent.js').Flow | undefined} */
let proxy;

/** @param {string} user */
function callsFor(user) {
  const calls = ringing.get(user) ?? new Inbox();
  ringing.set(user, calls);
  return calls;
}

const agent = new UserAgent((dialog, invite) => {
  callsFor(calledUser(invite)).put(new IncomingCall(dialog, invite));
});

/** @param {{port?: number, proxyPort?: number}} options a proxy on this host gets all our calls */
export async function listen({ port = 5060, proxyPort } = {}) {
  await agent.listen(ADDRESS, port);
  if (proxyPort) proxy = agent.udpFlow(ADDRESS, proxyPort);
}

/** @param {string} user */
export const nextCall = (user) => callsFor(user).take();

/** @param {string} user */
export const isRegistered = (user) => agent.bindings.has(user);

/**
 * @param {string} user who has registered
 * @param {ConstructorParameters<typeof OutgoingCall>[1]} options
 */
export function call(user, options = {}) {
  const way = proxy ? { flow: proxy } : agent.bindings.get(user);
  if (!way) throw new Error(`${user} has not registered`);
  return new OutgoingCall(agent.newDialog('bob', user, way), options);
}

export const callCount = () => agent.dialogs.size;
