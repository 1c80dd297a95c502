// Loads assembly/population.ts: sampling and summaries.

import embedded from '../../generated/population.js';
import { kernelModule } from '../modules.js';
import type { KernelExports } from './memory.js';

export interface PopulationKernel extends KernelExports {
  useDistribution(family: number, a: number, b: number, low: number, high: number): void;
  drawColumn(
    seed: number,
    purpose: number,
    first: number,
    attempt: number,
    count: number,
    target: number,
    stride: number,
  ): number;
  dropMissing(values: number, count: number): number;
  mean(values: number, count: number): number;
  covariance(xs: number, ys: number, count: number): number;
  placeRanks(values: number, start: number, end: number, ranks: number, count: number): void;
  createSketch(cells: number): number;
  addToSketch(sketch: number, values: number, rows: number, cells: number): void;
  nextPage(sketch: number, cell: number, key: number): number;
  pageCount(page: number): number;
  bucketAt(page: number, rank: number): number;
  mergePage(sketch: number, page: number): void;
}

/** Send this to workers, so that they share its optimised code. */
export function populationModule(): Promise<WebAssembly.Module> {
  return kernelModule('population', embedded);
}

export async function createPopulationKernel(module?: WebAssembly.Module): Promise<PopulationKernel> {
  return (await WebAssembly.instantiate(module ?? (await populationModule()))).exports as unknown as PopulationKernel;
}
