// The gateway's gRPC services through grpc-js. Fields have the names of the .proto files.
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';

import { STATE_FOLDER, until } from '../../../demo/lab/lab.js';

const PROTO_FOLDERS = [
  fileURLToPath(new URL('../../../proto', import.meta.url)),
  '/usr/share/grpc-proto',
];
const SERVICES = {
  iq: ['sluice/v1/iq.proto', 'sluice.v1.IqService'],
  batch: ['sluice/v1/batch.proto', 'sluice.v1.BatchService'],
  ops: ['sluice/v1/ops.proto', 'sluice.v1.OpsService'],
  health: ['grpc/health/v1/health.proto', 'grpc.health.v1.Health'],
  reflection: [
    'grpc/reflection/v1alpha/reflection.proto',
    'grpc.reflection.v1alpha.ServerReflection',
  ],
};

/**
 * A client whose unary methods return promises. `raw` is the client of grpc-js. `tls` has the PEM
 * of `ca`, `key` and `certificate`, and a `serverName`.
 */
export function connect(name, address = `unix:${STATE_FOLDER}/sluiced.sock`, tls = undefined) {
  const [file, fullName] = SERVICES[name];
  const options = { keepCase: true, longs: String, enums: String, defaults: true };
  const service = loadSync(file, { ...options, includeDirs: PROTO_FOLDERS })[fullName];
  const Client = grpc.makeGenericClientConstructor(service, fullName);
  const credentials = tls
    ? grpc.credentials.createSsl(tls.ca, tls.key, tls.certificate)
    : grpc.credentials.createInsecure();
  const raw = new Client(address, credentials, {
    ...(tls && { 'grpc.ssl_target_name_override': tls.serverName }),
    'grpc.enable_http_proxy': 0,
    // A connection to the gateway of an earlier lab must not be taken up again.
    'grpc.use_local_subchannel_pool': 1,
  });
  const client = { raw, service };
  for (const [method, { responseStream }] of Object.entries(service)) {
    const bound = raw[method].bind(raw);
    client[method] = responseStream ? bound : promisify(bound);
  }
  return client;
}

/** Every event of the gateway since the watch began. */
export class EventLog {
  events = [];
  #stream;

  static async watch(iq) {
    const log = new EventLog();
    log.#stream = iq.WatchEvents({});
    log.#stream.on('data', ({ event }) => event && log.events.push(event));
    log.#stream.on('error', (error) => log.events.push({ type: `watch ended: ${error.message}` }));
    await once(log.#stream, 'data');
    return log;
  }

  /** `type` is without its "EVENT_TYPE_". */
  ofType(type) {
    return this.events.filter((event) => event.type === `EVENT_TYPE_${type}`);
  }

  first(type) {
    const what = () => `${type} among ${JSON.stringify(this.events)}`;
    return until(what, () => this.ofType(type)[0]);
  }

  stop() {
    this.#stream.cancel();
  }
}
