// Importing this makes Web Workers the library's threads. They share no memory, so no isolation headers are needed.
import { RunError } from '../errors.js';
import { type Host, host, type Thread } from '../host.js';

function createWorker(): Worker {
  try {
    // Bundlers find the worker by exactly this form.
    return new Worker(new URL('./worker.js', import.meta.url), { type: 'module' });
  } catch {
    // The library is on another origin. A worker's script may not be, but what it imports may.
    const here = import.meta.url;
    const source = `import ${JSON.stringify(new URL('./worker.js', here).href)};`;
    return new Worker(URL.createObjectURL(new Blob([source], { type: 'text/javascript' })), { type: 'module' });
  }
}

function startThread(): Thread {
  const worker = createWorker();
  let current: Parameters<Thread['listen']>[0];
  let failure: RunError | undefined;
  const fail = (cause: string) => {
    failure = new RunError(`a worker failed: ${cause}; with threads: 1 none is needed`);
    current?.error(failure);
  };
  worker.onmessage = ({ data }) => current?.message(data);
  worker.onmessageerror = () => fail('its reply could not be read');
  worker.onerror = (event) => {
    event.preventDefault();
    fail(event.message || "worker.js did not load; serve it beside the library, and allow it in the page's worker-src");
  };
  return {
    post: (message) => worker.postMessage(message),
    terminate: () => worker.terminate(),
    listen(listeners) {
      current = listeners;
      if (failure) listeners?.error(failure);
    },
  };
}

/** By a message, because timers are held to 4 ms, and to a second in a hidden tab. */
function breathe(): Promise<void> {
  return new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(undefined);
  });
}

async function gpu(): Promise<GPU> {
  if (globalThis.navigator?.gpu) return navigator.gpu;
  const hint = globalThis.isSecureContext ? '' : ' (it needs a page served over https or from localhost)';
  throw new RunError(`this browser has no WebGPU${hint}; use the backend wasm`);
}

Object.assign(host, {
  cores: globalThis.navigator?.hardwareConcurrency ?? 1,
  startThread: typeof Worker === 'undefined' ? undefined : startThread,
  breathe,
  gpu,
} satisfies Host);
