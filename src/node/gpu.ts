import { RunError } from '../errors.js';

/** Dawn aborts the process if this object is collected, so it is kept for good. */
let instance: GPU | undefined;

/** WebGPU from the optional peer `webgpu`. */
export async function nodeGpu(): Promise<GPU> {
  const dawn = await import('webgpu').catch((error: NodeJS.ErrnoException) => {
    throw new RunError(
      error.code === 'ERR_MODULE_NOT_FOUND'
        ? 'the backend webgpu needs the package "webgpu" in Node; install it with: npm install webgpu'
        : `the package "webgpu" could not be loaded: ${error.message.split('\n')[0]}`,
    );
  });
  instance ??= dawn.create([]);
  return instance;
}
