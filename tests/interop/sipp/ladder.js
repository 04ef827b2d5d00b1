// Writes the scenarios of both parties of a dialog from one list of messages. Unless a step says
// otherwise, what one party sends the other must get, with its SDP translated or with no body.
//
// The options of a step:
//   sdp      "offer" or "answer", made with `media` as its options; `wrap` makes it multipart
//   headers  further ones to send
//   stops    the ALG does not pass it on
//   has, lacks, keep, label   as for Agent.receive
import { Agent, run } from './agent.js';
import { clientSdp, coreSdp, multipart, TRANSLATED } from './sdp.js';

/** All lines of a header, where they follow each other. */
export const headerLines = (name) =>
  `[[:cntrl:]](${name}:[[:print:]]*([[:cntrl:]]{2}${name}:[[:print:]]*)*)`;

const contactOf = (agent) => `Contact: <sip:${agent.side}@${agent.ip}:${agent.port}>`;
let transactions = 0;

export class Dialog {
  #cseq = new Map();
  #routed = new Set();
  #tag;
  #clientWasOffered;

  /** `route` is for the INVITE, and `tag` is the callee's. */
  constructor(caller, callee, { route, tag = 'callee' } = {}) {
    Object.assign(this, { caller, callee, route });
    this.#tag = tag;
  }

  /** Another dialog from the same INVITE. */
  fork(tag) {
    const fork = new Dialog(this.caller, this.callee, { tag });
    fork.#cseq = new Map(this.#cseq);
    fork.#routed = this.#routed;
    fork.#clientWasOffered = this.#clientWasOffered;
    return fork;
  }

  peerOf(agent) {
    return agent === this.caller ? this.callee : this.caller;
  }

  invite(options = {}) {
    return this.request(this.caller, 'INVITE', { ...options, initial: true });
  }

  /** Returns the transaction. `arrivesAs` is the CSeq number that the receiver must see. */
  request(from, method, options = {}) {
    const cseq = options.cseq ?? (this.#cseq.get(from) ?? 0) + 1;
    if (!options.cseq) this.#cseq.set(from, cseq);
    const id = `t${++transactions}`;
    const transaction = { id, from, method, cseq, initial: options.initial };
    this.#sendRequest(transaction, method, options);
    if (method === 'INVITE') from.receive(100);
    if (!options.stops) this.expectRequest(this.peerOf(from), transaction, options);
    return transaction;
  }

  /** A request that the ALG makes by itself. */
  fromAlg(to, method, options = {}) {
    const transaction = { id: `t${++transactions}`, from: this.peerOf(to), method, own: true };
    const tags = [this.peerOf(to), to].map((agent) => this.#tagOf(agent));
    const has = [`From:[[:print:]]*tag=${tags[0]}`, `To:[[:print:]]*tag=${tags[1]}`];
    this.expectRequest(to, transaction, { ...options, has: [...has, ...(options.has ?? [])] });
    return transaction;
  }

  expectRequest(agent, { id, method, cseq, initial }, options = {}) {
    const names = ['Via', 'From', 'To', 'CSeq', ...(initial ? ['Record-Route'] : [])];
    const keep = names.map((name) => [`${id}${name.replace('-', '')}`, headerLines(name)]);
    const number = options.arrivesAs ?? cseq;
    this.#receive(agent, method, options, {
      has: number ? [`CSeq: ${number} ${method}`] : [],
      keep: Object.fromEntries(keep),
      routes: Boolean(initial),
    });
  }

  respond(transaction, status, options = {}) {
    const { id, from, method, initial, own } = transaction;
    const agent = this.peerOf(from);
    this.#send(agent, options, [
      `SIP/2.0 ${status} Status`,
      ...[`[$${id}Via]`, `[$${id}From]`, `[$${id}To]${initial ? `;tag=${this.#tag}` : ''}`],
      ...[`[$${id}CSeq]`, ...(initial ? [`[$${id}RecordRoute]`] : [])],
    ]);
    if (method === 'INVITE' && status >= 300) agent.receive('ACK');
    if (!options.stops && !own) this.expectResponse(transaction, status, options);
  }

  /** Also for a response that the ALG makes by itself. A failed INVITE gets its ACK. */
  expectResponse(transaction, status, options = {}) {
    const { from, method, cseq, initial } = transaction;
    // SIPp keeps one route set, so a 180 does not give it.
    const routes = Boolean(initial) && [183, 200].includes(status) && !this.#routed.has(from);
    if (routes) this.#routed.add(from);
    this.#receive(from, status, options, { has: [`CSeq: ${cseq} ${method}`], routes });
    if (method === 'INVITE' && status >= 300) this.#sendRequest(transaction, 'ACK', {});
  }

  ack(invite, options = {}) {
    this.request(invite.from, 'ACK', { ...options, cseq: invite.cseq });
  }

  /** A request with its 200, and for an INVITE the ACK. */
  exchange(from, method, request = {}, response = {}, ack = {}) {
    const transaction = this.request(from, method, request);
    this.respond(transaction, 200, response);
    if (method === 'INVITE') this.ack(transaction, { arrivesAs: request.arrivesAs, ...ack });
  }

  connect(request = {}, response = {}) {
    const offer = { sdp: 'offer', initial: true, ...request };
    this.exchange(this.caller, 'INVITE', offer, { sdp: 'answer', ...response });
  }

  /** A reliable 183 with its PRACK and that one's 200. */
  progress(invite, response, prack = {}, prackResponse = {}) {
    this.respond(invite, 183, { ...response, headers: ['Require: 100rel', 'RSeq: 7'] });
    const rack = { ...prack, headers: [`RAck: 7 ${invite.cseq} INVITE`] };
    this.exchange(invite.from, 'PRACK', rack, prackResponse);
  }

  cancel(invite) {
    this.#sendRequest(invite, 'CANCEL', {});
    invite.from.receive(200, { has: ['CSeq: [0-9]+ CANCEL'] });
    const cancel = { id: `t${++transactions}`, from: invite.from, method: 'CANCEL', own: true };
    this.expectRequest(this.peerOf(invite.from), cancel);
    this.respond(cancel, 200);
    this.respond(invite, 487);
  }

  /** The ALG ends the dialog at this party. */
  expectBye(agent, options) {
    this.respond(this.fromAlg(agent, 'BYE', options), 200);
  }

  #tagOf(agent) {
    return agent === this.caller ? 'caller' : this.#tag;
  }

  #sendRequest({ id, from, cseq, initial }, method, options) {
    const to = this.peerOf(from);
    const address = (agent) => `<sip:${agent === this.caller ? 'caller' : 'callee'}@ims.example>`;
    const tagged = !initial || method === 'ACK';
    this.#send(from, options, [
      `${method} sip:${to.side}@${to.ip}:${to.port} SIP/2.0`,
      `Via: SIP/2.0/UDP ${from.ip}:${from.port};branch=z9hG4bK${id}`,
      ...(initial ? (this.route ? [`Route: ${this.route}`] : []) : ['[routes]']),
      `From: ${address(from)};tag=${this.#tagOf(from)}`,
      `To: ${address(to)}${tagged ? `;tag=${this.#tagOf(to)}` : ''}`,
      ...[`CSeq: ${cseq} ${method}`, 'Max-Forwards: 70'],
    ]);
  }

  #send(agent, { sdp, media, wrap, headers = [] }, lines) {
    const all = [...lines, 'Call-ID: [call_id]', contactOf(agent), ...headers];
    if (!sdp) return agent.send(all);
    this.#clientWasOffered ??= agent.side === 'core';
    const offered = this.#clientWasOffered || sdp === 'answer';
    const body =
      agent.side === 'core' ? coreSdp(sdp, media) : clientSdp(sdp, { offered, ...media });
    const type = wrap ? 'multipart/mixed;boundary=part' : 'application/sdp';
    return agent.send([...all, `Content-Type: ${type}`], wrap ? multipart(body) : body);
  }

  #receive(agent, what, options, own) {
    const body = options.sdp ? TRANSLATED[agent.side] : { has: ['Content-Length: 0'] };
    const parts = [own, body, options];
    agent.receive(what, {
      has: parts.flatMap((part) => part.has ?? []),
      lacks: parts.flatMap((part) => part.lacks ?? []),
      keep: Object.assign({}, ...parts.map((part) => part.keep)),
      label: options.label,
      routes: own.routes,
    });
  }
}

/** Registers the client on this port, and resolves to the Path by which the core reaches it. */
export async function register(port) {
  const dialog = new Dialog(new Agent('access', port), new Agent('core'));
  const address = `<sip:user${port}@ims.example>`;
  dialog.caller.send([
    'REGISTER sip:ims.example SIP/2.0',
    `Via: SIP/2.0/UDP ${dialog.caller.ip}:${port};branch=z9hG4bKr${port}`,
    ...[`From: ${address};tag=r`, `To: ${address}`, 'Call-ID: [call_id]', 'CSeq: 1 REGISTER'],
    ...[contactOf(dialog.caller), 'Supported: path', 'Expires: 600'],
  ]);
  dialog.callee.receive('REGISTER', { label: 'register', keep: { path: 'Path: ([[:print:]]+)' } });
  const copied = ['Via', 'From', 'To', 'Call-ID', 'CSeq', 'Contact', 'Path', 'Expires'];
  dialog.callee.send(['SIP/2.0 200 OK', ...copied.map((name) => `[last_${name}:]`)]);
  dialog.caller.receive(200);
  return (await run([dialog.caller, dialog.callee])).register.path;
}
