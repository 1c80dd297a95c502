// Builds and runs the native solvers.
import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { generateC } from './generate.js';

export const PEERS = { lsoda: 'LSODA', dopri5: 'Boost dopri5', cvode: 'CVODE + KLU' };
export const PACKAGES = 'g++ libboost-dev libsundials-dev libsuitesparse-dev r-cran-desolve';

const DRIVER = fileURLToPath(new URL('driver.cpp', import.meta.url));
const BUILD = fileURLToPath(new URL('../../build/bench', import.meta.url));
/** ODEPACK's LSODA is inside the shared library of Debian's deSolve. */
const DESOLVE = process.env.DESOLVE_LIBS ?? '/usr/lib/R/site-library/deSolve/libs';

export const peersAreInstalled = () =>
  [join(DESOLVE, 'deSolve.so'), '/usr/include/cvode/cvode.h', '/usr/include/boost/numeric/odeint.hpp'].every(
    existsSync,
  );

/** `run` runs one peer, giving its cost in seconds and its values, or undefined if it fails or outlasts `timeout` ms. */
export function buildPeers(system) {
  const header = generateC(system);
  const folder = join(
    BUILD,
    createHash('sha256').update(header).update(readFileSync(DRIVER)).digest('hex').slice(0, 16),
  );
  const [program, input, output] = ['driver', 'input', 'output'].map((name) => join(folder, name));
  if (!existsSync(program)) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'model.h'), header);
    const libraries = ['cvode', 'nvecserial', 'sunlinsolklu', 'sunmatrixsparse'].map((name) => `-lsundials_${name}`);
    const flags = ['-O3', '-march=native', '-DNDEBUG', '-w', `-I${folder}`, '-I/usr/include/suitesparse'];
    execFileSync('g++', [
      ...flags,
      DRIVER,
      '-o',
      program,
      ...libraries,
      join(DESOLVE, 'deSolve.so'),
      `-Wl,-rpath,${DESOLVE}`,
    ]);
  }
  // A BLAS pinned to an old processor, or one that starts threads, would slow LSODA down.
  const { OPENBLAS_CORETYPE, OPENBLAS_L2_SIZE, ...env } = { ...process.env, OPENBLAS_NUM_THREADS: '1' };
  const run = (peer, { patients, times, end, rtol, atols, constants, timeout }) => {
    const numbers = [[patients, times.length, end, rtol], times, atols, constants];
    writeFileSync(input, Buffer.concat(numbers.map((part) => new Uint8Array(Float64Array.from(part).buffer))));
    const { status, stdout } = spawnSync(program, [peer, input, output], { env, encoding: 'utf8', timeout });
    if (status !== 0) return undefined;
    return { cost: Number(stdout), values: new Float64Array(new Uint8Array(readFileSync(output)).buffer) };
  };
  return { run, folder };
}
