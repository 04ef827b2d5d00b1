// All that an application has of the world outside its frame, as the global `ims`.

/**
 * @import { Data, Terms } from '../ims/channel.js'
 * @import { Resource } from '../ims/http.js'
 * @typedef {ReturnType<typeof createApi>} Api
 *
 * @typedef {object} AppChannel
 * @property {number} id
 * @property {(data: Data | ArrayBufferView) => void} send
 * @property {() => void} close
 * @property {(data: Data) => void} [onmessage]
 * @property {() => void} [onclose]
 */

/**
 * It is copied into the application's frame as text, so it uses nothing from outside itself.
 * @param {number} streamId of the bootstrap channel
 * @param {boolean} mayOpen
 */
export function createApi(streamId, mayOpen) {
  /**
   * Each request has a port of its own, for its result and then for the channel's messages.
   * @param {object} request
   * @returns {Promise<{value: any, port: MessagePort}>}
   */
  function ask(request) {
    const { port1: port, port2 } = new MessageChannel();
    top?.postMessage(request, '*', [port2]);
    return new Promise((resolve, reject) => {
      port.onmessage = ({ data: { error, value } }) =>
        error ? reject(new Error(error)) : resolve({ value, port });
    });
  }

  /** @param {object} request */
  async function askForChannel(request) {
    const { value: id, port } = await ask(request);
    /** @type {AppChannel} */
    const channel = {
      id,
      send: (data) => port.postMessage({ data }),
      close: () => port.postMessage({ isClosed: true }),
    };
    port.onmessage = ({ data: { isClosed, data } }) =>
      isClosed ? channel.onclose?.() : channel.onmessage?.(data);
    return channel;
  }

  return {
    streamId,
    mayOpen,
    /** @type {(path: string) => Promise<Resource>} */
    get: async (path) => (await ask({ type: 'get', path })).value,
    /** @type {(appId: string, options?: Terms) => Promise<AppChannel>} */
    openChannel: (appId, options) =>
      askForChannel({ type: 'open', appId, options: { label: appId, ...options } }),
    /** @type {(appId: string) => Promise<AppChannel>} */
    acceptChannel: (appId) => askForChannel({ type: 'accept', appId }),
  };
}
