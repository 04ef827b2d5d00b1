// Clients of the gateway's TCP listener. They run in its namespace.
import { readFileSync } from 'node:fs';
import http2 from 'node:http2';

import grpc from '@grpc/grpc-js';

import { until } from '../../../demo/lab/lab.js';
import { connect } from './grpc.js';

const opened = [];
const outcomeOf = ({ code, details }) => ({ status: grpc.status[code], details });

class Stream {
  #call;
  #responses = [];
  #outcome;

  constructor(call) {
    this.#call = call;
    call.on('data', (response) => this.#responses.push(response));
    call.on('error', (error) => (this.#outcome ??= outcomeOf(error)));
    call.on('end', () => (this.#outcome ??= { status: 'OK' }));
  }

  next() {
    return until('a response or the end', () => {
      const response = this.#responses.shift();
      return response ? { status: 'OK', response } : this.#outcome;
    });
  }

  ending() {
    return until('the end of the stream', () => this.#outcome);
  }

  cancel() {
    this.#call.cancel();
  }
}

/** A call whose headers are sent at once, and whose request is sent later. */
class HeldCall {
  #stream;
  #frame;
  #status;

  constructor(session, { path, requestSerialize }, request) {
    const message = requestSerialize(request);
    this.#frame = Buffer.concat([Buffer.alloc(5), message]);
    this.#frame.writeUInt32BE(message.length, 1);
    const headers = { ':method': 'POST', ':path': path, 'content-type': 'application/grpc' };
    this.#stream = session.request({ ...headers, te: 'trailers' }).resume();
    const note = (fields) => (this.#status ??= grpc.status[fields['grpc-status']]);
    this.#stream.on('response', note).on('trailers', note).on('error', () => {});
  }

  /** Resolves to the name of the status. */
  finish() {
    this.#stream.end(this.#frame);
    return until('the status', () => this.#status);
  }
}

/** It has one connection for each service. */
class Client {
  #services = {};
  #target;

  constructor(...target) {
    this.#target = target;
  }

  #service(name) {
    if (!this.#services[name]) opened.push((this.#services[name] = connect(name, ...this.#target)));
    return this.#services[name];
  }

  methods(service) {
    return Object.keys(this.#service(service).service);
  }

  open(service, method, request = {}) {
    const client = this.#service(service);
    if (!client.service[method].requestStream) return new Stream(client[method](request));
    const call = client[method]();
    call.write(request);
    return new Stream(call);
  }

  /** Resolves once the gateway has seen the call's headers. */
  async hold(service, method, request = {}) {
    const [address, { ca, key, certificate: cert, serverName: servername }] = this.#target;
    const session = http2.connect(`https://${address}`, { ca, key, cert, servername });
    session.on('error', () => {});
    opened.push({ raw: { close: () => session.destroy() } });
    const held = new HeldCall(session, this.#service(service).service[method], request);
    await new HeldCall(session, this.#service('ops').service.GetStatus, {}).finish();
    return held;
  }

  /** Resolves to the name of the status, with its details or the first response. */
  async call(service, method, request = {}) {
    const client = this.#service(service);
    if (!client.service[method].responseStream) {
      return client[method](request).then((response) => ({ status: 'OK', response }), outcomeOf);
    }
    const stream = this.open(service, method, request);
    return stream.next().finally(() => stream.cancel());
  }
}

/** `ca` is a file, and `identity` one less its ".pem" or ".key". Without `ca` there is no TLS. */
export function client(address, ca, identity) {
  const own = (ending) => (identity ? readFileSync(identity + ending) : null);
  const serverName = 'gateway.example.net';
  const tls = { key: own('.key'), certificate: own('.pem'), serverName };
  return new Client(address, ca && { ca: readFileSync(ca), ...tls });
}

export function closeAll() {
  for (const { raw } of opened.splice(0)) raw.close();
}
