import { randomToken } from '../msrp/chunk.js';
import { Deferred, Inbox } from '../msrp/inbox.js';
import {
  branchOf,
  contactUri,
  expectOk,
  header,
  methodOf,
  routesIn,
  serialize,
  statusOf,
} from './message.js';

/**
 * @import { Flow, UserAgent } from './agent.js'
 * @import { Header, Message } from './message.js'
 */

/** @param {Inbox<Message>} responses */
export async function finalResponse(responses) {
  for (;;) {
    const response = await responses.take();
    if (statusOf(response) >= 200) return response;
  }
}

/** One call, from its INVITE on. */
export class Dialog {
  /** @type {Deferred} */
  acknowledged = new Deferred();
  /** @type {Deferred<string>} to the method with which the far side ended it */
  ended = new Deferred();
  /** @type {string[]} */
  routes = [];
  sequence = 0;
  /** @type {(offer: string) => Promise<string>} answers a later offer, or rejects to refuse it */
  onOffer = () => Promise.reject(new Error('this call has no media'));

  /**
   * @param {UserAgent} agent
   * @param {Flow} flow
   * @param {{callId: string, local: string, remote: string, target: string}} names
   */
  constructor(agent, flow, names) {
    this.agent = agent;
    this.flow = flow;
    this.names = names;
    agent.dialogs.set(names.callId, this);
  }

  /** @type {(method: string) => Header[]} */
  #contactFor(method) {
    if (!['INVITE', 'UPDATE', 'REGISTER'].includes(method)) return [];
    return [['Contact', `<sip:peer@${this.flow.sentBy};transport=${this.flow.transport}>`]];
  }

  /**
   * @param {string} method
   * @param {{body?: string, branch?: string, others?: Header[]}} [options] a CANCEL, and the ACK
   *     of a failure, take the INVITE's branch
   */
  send(method, { body = '', branch = `z9hG4bK${randomToken()}`, others = [] } = {}) {
    if (method !== 'ACK' && method !== 'CANCEL') this.sequence += 1;
    const { transport, sentBy } = this.flow;
    /** @type {Header[]} */
    const headers = [
      ['Via', `SIP/2.0/${transport.toUpperCase()} ${sentBy};branch=${branch}`],
      ...this.routes.map((route) => /** @type {Header} */ (['Route', route])),
      ['Max-Forwards', '70'],
      ['From', this.names.local],
      ['To', this.names.remote],
      ['Call-ID', this.names.callId],
      ['CSeq', `${this.sequence} ${method}`],
      ...this.#contactFor(method),
      ...others,
    ];
    /** @type {Inbox<Message>} */
    const responses = new Inbox();
    this.agent.transactions.set(`${branch} ${method}`, responses);
    this.flow.send(serialize({ start: `${method} ${this.names.target} SIP/2.0`, headers, body }));
    return { branch, responses };
  }

  /**
   * The first INVITE or a later one. Its final response is acknowledged.
   * @param {string} body
   * @param {Header[]} [others]
   */
  invite(body, others) {
    const { branch, responses } = this.send('INVITE', { body, others });
    const response = finalResponse(responses).then((final) => {
      this.#acknowledge(final);
      return final;
    });
    return { branch, response };
  }

  /**
   * Any other request, which must get 200.
   * @param {string} method
   * @param {Header[]} [others]
   */
  async request(method, others) {
    expectOk(await finalResponse(this.send(method, { others }).responses));
  }

  /**
   * @param {Message} request
   * @param {string} status a code and its reason
   */
  respond(request, status, body = '', flow = this.flow) {
    const contact = this.#contactFor(methodOf(request));
    this.agent.respond(request, flow, status, [['To', this.names.local], ...contact], body);
  }

  /**
   * @param {Message} request a re-INVITE or an UPDATE
   * @param {Flow} flow
   */
  async answerOffer(request, flow) {
    if (methodOf(request) === 'INVITE') this.acknowledged = new Deferred();
    try {
      this.respond(request, '200 OK', await this.onOffer(request.body), flow);
    } catch (error) {
      console.error(`An offer is refused: ${/** @type {Error} */ (error).message}`);
      this.respond(request, '488 Not Acceptable Here', '', flow);
    }
  }

  /** @param {Message} response the final one to our INVITE */
  #acknowledge(response) {
    const isFirst = !this.names.remote.includes(';tag=');
    this.names.remote = header(response, 'To');
    if (statusOf(response) >= 300) {
      this.send('ACK', { branch: branchOf(response) });
      return;
    }
    this.names.target = contactUri(response);
    if (isFirst) this.routes = routesIn(response, 'Record-Route').reverse();
    this.send('ACK');
    this.acknowledged.resolve();
  }
}
