// The part of the Iq service that sluice-pktgen uses, in front of a relay that has no Iq.
import { fileURLToPath } from 'node:url';

import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';

/**
 * @typedef {object} Call
 * @property {(termination: any) => Promise<object[]>} reserve gives the LocalStream messages
 * @property {() => void} release
 */

/** @param {string} socket @param {() => Call} makeCall */
export function serveIq(socket, makeCall) {
  /** @type {Map<number, Call>} */
  const calls = new Map();
  let lastId = 0;

  /** @param {number} id */
  const find = (id) => {
    const call = calls.get(id);
    if (!call) throw new Error('context_id: there is no such context');
    return call;
  };
  /** @param {(request: any) => Promise<object>} handle @returns {grpc.handleUnaryCall<any, any>} */
  const unary = (handle) => (call, reply) =>
    handle(call.request).then((response) => reply(null, response), reply);

  const proto = fileURLToPath(new URL('../../proto/sluice/v1/iq.proto', import.meta.url));
  const definitions = loadSync(proto, { keepCase: true, longs: Number, enums: String });
  const server = new grpc.Server();
  server.addService(/** @type {grpc.ServiceDefinition} */ (definitions['sluice.v1.IqService']), {
    ReserveAndConfigureConnectionPoint: unary(async ({ context_id, termination }) => {
      if (!context_id) calls.set((context_id = ++lastId), makeCall());
      const streams = await find(context_id).reserve(termination);
      return { connection_point: { context_id, streams } };
    }),
    ReleaseTermination: unary(async ({ context_id }) => {
      find(context_id).release();
      return { context_released: calls.delete(context_id) };
    }),
  });
  server.bindAsync(`unix:${socket}`, grpc.ServerCredentials.createInsecure(), (error) => {
    if (error) throw error;
    console.log('ready');
  });
}
