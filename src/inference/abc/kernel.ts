// Loads assembly/abc.ts.
import { kernelModule } from '../../backends/modules.js';
import type { KernelExports } from '../../backends/wasm/memory.js';
import embedded from '../../generated/abc.js';

/** The arguments are numbers and addresses; assembly/abc/ names them. */
type Call = (...values: number[]) => number;

export interface AbcKernel extends KernelExports {
  useDistribution: Call;
  drawColumn: Call;
  useDensity: Call;
  addLogDensities: Call;
  toQuantiles: Call;
  normalProbability: Call;
  drawVariate: Call;
  fillUniform: Call;
  propose: Call;
  useComponents: Call;
  mixtureLogSums: Call;
  localCovariances: Call;
  normDistances: Call;
  noiseDistances: Call;
  addResiduals: Call;
  selectRank: Call;
}

/** Send this to workers, so that they share its optimised code. */
export const abcModule = (): Promise<WebAssembly.Module> => kernelModule('abc', embedded);

export async function createAbcKernel(module?: WebAssembly.Module): Promise<AbcKernel> {
  return (await WebAssembly.instantiate(module ?? (await abcModule()))).exports as unknown as AbcKernel;
}
