// A registrar and record-routing proxy that joins clients behind any ALG. It touches no media.
import { UserAgent } from '../sip/agent.js';
import {
  branchOf,
  calledUser,
  header,
  methodOf,
  routesIn,
  serialize,
  statusOf,
} from '../sip/message.js';
import { ADDRESS } from './tcp_party.js';

/**
 * @import { Flow } from '../sip/agent.js'
 * @import { Header, Message } from '../sip/message.js'
 */

const PORT = 5060;
const OWN_ROUTE = `<sip:${ADDRESS}:${PORT};lr>`;

/** @type {Map<string, string[]>} by the user who is called */
const seen = new Map();
/** @type {Map<string, (sdp: string) => string>} likewise */
const edits = new Map();
/** @type {Message[]} */
const received = [];

/** @type {(message: Message, pattern: RegExp) => Header[]} */
const headersWithout = ({ headers }, pattern) => headers.filter(([name]) => !pattern.test(name));

/** Like the user agent it forgets nothing, and leaves retransmission to its neighbours. */
class SipProxy extends UserAgent {
  /** @type {Map<string, Flow>} where each request came from, by the branch that it got here */
  #sources = new Map();
  /** @type {Map<string, string>} the user who is called, by Call-ID */
  #callees = new Map();

  /**
   * @param {Message} message
   * @param {Flow} flow
   */
  onMessage(message, flow) {
    received.push(message);
    if (statusOf(message)) this.#returnResponse(message);
    else if (methodOf(message) === 'REGISTER') super.onMessage(message, flow);
    else this.#forward(message, flow);
  }

  /**
   * @param {Message} request
   * @param {Flow} source
   */
  #forward(request, source) {
    const method = methodOf(request);
    const routes = routesIn(request, 'Route');
    const isRouted = routes[0] === OWN_ROUTE;
    const way = isRouted
      ? { target: request.start.split(' ')[1], routes: routes.slice(1) }
      : this.bindings.get(calledUser(request));
    const hop = /[@:]([\d.]+):(\d+)[;>]/.exec(way?.routes[0] ?? '');
    if (!way || !hop) {
      const to = `${header(request, 'To')};tag=proxy`;
      if (method !== 'ACK') this.respond(request, source, '404 Not Found', [['To', to]]);
      return;
    }
    // A CANCEL, and the ACK of a failure, must get their INVITE's branch (RFC 3261 section 16.11).
    const branch = `${branchOf(request)}.proxy`;
    this.#sources.set(branch, source);
    /** @type {Header[]} */
    const headers = [['Via', `SIP/2.0/UDP ${ADDRESS}:${PORT};branch=${branch}`]];
    if (!isRouted && method === 'INVITE') {
      this.#callees.set(header(request, 'Call-ID'), calledUser(request));
      headers.push(['Record-Route', OWN_ROUTE]);
    }
    for (const route of way.routes) headers.push(['Route', route]);
    headers.push(...headersWithout(request, /^route$/i));
    const start = `${method} ${way.target} SIP/2.0`;
    this.#send({ start, headers, body: request.body }, this.udpFlow(hop[1], Number(hop[2])));
  }

  /** @param {Message} response */
  #returnResponse(response) {
    const source = this.#sources.get(branchOf(response));
    if (!source) return;
    const ownVia = response.headers.findIndex(([name]) => /^via$/i.test(name));
    this.#send({ ...response, headers: response.headers.filter((_, i) => i !== ownVia) }, source);
  }

  /**
   * @param {Message} message
   * @param {Flow} flow
   */
  #send(message, flow) {
    const user = this.#callees.get(header(message, 'Call-ID')) ?? '';
    const earlier = seen.get(user) ?? [];
    if (message.body && message.body !== earlier.at(-1)) seen.set(user, [...earlier, message.body]);
    const body = edits.get(user)?.(message.body) ?? message.body;
    const headers = headersWithout(message, /^content-(type|length)$/i);
    flow.send(serialize({ ...message, headers, body }));
  }
}

const proxy = new SipProxy();

export const listen = () => proxy.listen(ADDRESS, PORT);

/** @param {string} user */
export const isRegistered = (user) => proxy.bindings.has(user);

/** @param {string} user in calls to whom the ALGs sent this SDP, in order and without repeats */
export const descriptions = (user) => seen.get(user) ?? [];

/** @param {string} user in the To of these requests and responses, as they came */
export const messages = (user) => received.filter((message) => calledUser(message) === user);

/**
 * Changes each SDP, in both directions, of the calls to that user.
 * @param {string} user
 * @param {string | RegExp} pattern
 * @param {string} replacement
 */
export function editSdp(user, pattern, replacement) {
  edits.set(user, (sdp) => sdp.replace(pattern, replacement));
}
