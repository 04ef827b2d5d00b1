// A client and a core peer that can take up their dialogs on a new flow. It runs in the lab.
import { once } from 'node:events';
import net from 'node:net';

import * as core from '../../../demo/peers/core.js';
import { parse } from '../../../demo/sip/message.js';
import { moveTo } from './caller.js';

export { listen } from '../../../demo/peers/core.js';
export { call } from './libdatachannel.js';

const CLIENT = '192.0.2.2';
const calls = new Map();

async function tcpFlow(agent, host) {
  const socket = net.connect(5060, host);
  await once(socket, 'connect');
  const sentBy = `${socket.localAddress}:5060`;
  const flow = { transport: 'tcp', sentBy, send: (text) => socket.write(text) };
  let bytes = Buffer.alloc(0);
  socket.on('error', () => socket.destroy());
  socket.on('data', (more) => {
    bytes = Buffer.concat([bytes, more]);
    for (let first; (first = parse(bytes)); bytes = bytes.subarray(first.size)) {
      agent.onMessage(first.message, flow);
    }
  });
  return flow;
}

/** As the client. It can take UDP only once. */
export function connect(transport, host) {
  return moveTo(async (agent) => {
    if (transport === 'ws') return agent.connectWebSocket(`ws://${host}:8080`);
    if (transport === 'tcp') return tcpFlow(agent, host);
    await agent.listen(CLIENT, 5060);
    return agent.udpFlow(host, 5060);
  });
}

/** The rest is the core's. */
export async function nextCall(user) {
  const call = await core.nextCall(user);
  calls.set(call.dialog.names.callId, call);
  return call;
}

export async function reconnectOverTcp(callId, host) {
  const { dialog } = calls.get(callId);
  dialog.flow = await tcpFlow(dialog.agent, host);
}

/** As after a BYE that got no response. */
export function forget(callId) {
  const { dialog } = calls.get(callId);
  const respond = dialog.respond.bind(dialog);
  dialog.respond = (request, status, body, flow) =>
    respond(request, '481 Call Does Not Exist', '', flow);
}
