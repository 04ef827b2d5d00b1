// The worker of picture.js. Only a receiver's transform can make a browser ask for a key frame.

self.addEventListener('rtctransform', (event) => {
  const { transformer } = /** @type {any} */ (event);
  self.onmessage = () => transformer.sendKeyFrameRequest();
  const watch = new TransformStream({
    transform(frame, output) {
      if (frame.type === 'key') self.postMessage('key');
      output.enqueue(frame);
    },
  });
  transformer.readable.pipeThrough(watch).pipeTo(transformer.writable);
});
