// Reaction and diffusion on a periodic grid, with the model's reactions in every voxel.
import { JumpKernel } from '../backends/jump/kernel.js';
import { STATUS_ADVICE, STATUS_NAMES, type Status } from '../backends/simulator.js';
import { withinMemory } from '../backends/wasm/memory.js';
import { evenTimes } from '../backends/wasm/tuning.js';
import { REACHED, RUNNING } from '../codegen/jump/abi.js';
import { InputError, unknownName } from '../errors.js';
import { host } from '../host.js';
import { LIMITS } from '../limits.js';
import { checkChoice, checkInteger, checkOptionNames, checkRange } from '../options.js';
import type { Model } from './model.js';
import type { SolveOptions } from './prepare.js';
import type { Scenario } from './scenario.js';
import { onlyScenario, stochasticSpec } from './stochastic.js';

const SHARED_NAMES = ['tspan', 'saveat', 'parameters', 'eventsActive', 'dt', 'seed', 'maxSteps', 'signal'] as const;

export interface SpatialOptions extends Pick<SolveOptions, (typeof SHARED_NAMES)[number]> {
  /** The number of voxels on a line, or the rows and columns of a plane. */
  grid: number | readonly [number] | readonly [number, number];
  /** For each species that moves, its rate of hopping to each neighbour: D / spacing². */
  diffusion: Readonly<Record<string, number>>;
  /** Amounts: one for all voxels, a list by row and then column, or a function of those. The model's own if absent. */
  initial?: Readonly<Record<string, number | ArrayLike<number> | ((row: number, column: number) => number)>>;
  method?: 'gillespie' | 'cle';
}

/** Plain data. */
export interface SpatialResult {
  /** The output times that were reached. */
  t: Float64Array;
  /** [voxels], or [rows, columns]. */
  shape: number[];
  /** For each species, its amounts by time, row and column. */
  values: Record<string, Float64Array>;
  status: Status;
  message: string;
  endTime: number;
  /** Reactions and hops, or time steps. */
  steps: number;
  method: string;
  seed: number;
  warnings: string[];
}

interface GridExports {
  createGrid(rows: number, columns: number, neighbours: number, rates: number, counts: number): number;
  gridTime(grid: number): number;
  gridSteps(grid: number): number;
  startSubvolumes(grid: number): number;
  advanceSubvolumes(grid: number, limit: number, budget: number): number;
  advanceLangevin(grid: number, limit: number, budget: number): number;
}

const MAX_COUNTS = 2 ** 25;
const DEFAULT_GAPS = 100;
const DEFAULT_MAX_STEPS = 1e10;
/** Events, or steps times voxels, in one call of the kernel. */
const WORK_PER_CALL = 2 ** 15;
const MILLISECONDS_BETWEEN_BREATHS = 20;

function readShape(grid: SpatialOptions['grid']): number[] {
  const shape = [grid].flat();
  if (shape.length !== 1 && shape.length !== 2) throw new InputError('grid must be a number, or [rows, columns]');
  return shape.map((length) => checkInteger('a side of the grid', length, 1, MAX_COUNTS));
}

function amountsOf(id: string, given: NonNullable<SpatialOptions['initial']>[string], shape: number[]): number[] {
  const [size, columns] = [shape.reduce((a, b) => a * b), shape[1] ?? 1];
  const amounts =
    typeof given === 'object' && given !== null
      ? Array.from(given).flat()
      : Array.from({ length: size }, (_, i) =>
          typeof given === 'function' ? given(Math.floor(i / columns), i % columns) : given,
        );
  if (amounts.length !== size)
    throw new InputError(`${id} has ${amounts.length} initial amounts, but the grid has ${size} voxels`);
  return amounts.map((amount) => checkRange(`an initial amount of ${id}`, amount, 0, Number.MAX_VALUE));
}

async function prepareGrid(scenario: Scenario, options: SpatialOptions) {
  const { diffusion, initial = {}, maxSteps = DEFAULT_MAX_STEPS } = options;
  const method = checkChoice('method', options.method ?? 'gillespie', ['gillespie', 'cle'] as const);
  if (typeof diffusion !== 'object' || diffusion === null)
    throw new InputError('diffusion must give a hop rate for each species that moves, such as { X: 0.6 }');
  const [event] = scenario.activeEvents;
  if (event !== undefined) throw new InputError(`a grid cannot run events; turn ${event} off with eventsActive`);
  const { variables } = scenario.model;
  const indexOf = (id: string) => {
    if (!variables.includes(id)) throw new InputError(unknownName('species', id, variables));
    return variables.indexOf(id);
  };
  const kept = [...Object.keys(diffusion), ...Object.keys(initial)].map(indexOf);
  const counted = Object.keys(diffusion).filter(
    (id) => checkRange(`the hop rate of ${id}`, diffusion[id], 0, 1e100) > 0,
  );
  const span = scenario.requireSpan();
  const times = scenario.saveat ?? evenTimes(span[0], span[1], span[1] > span[0] ? DEFAULT_GAPS : 0);
  // The first-reaction method's code has all that one voxel needs.
  const task = { outputs: [], span, times, kept, counted: counted.map(indexOf) };
  const prepared = await stochasticSpec(
    scenario,
    { ...task, method: method === 'cle' ? method : 'first-reaction' },
    { ...options, maxSteps },
  );
  if (method === 'gillespie' && prepared.spec.program.dependsOnTime)
    throw new InputError('on a grid, only the method cle takes hazards that depend on time');
  return { ...prepared, method };
}

/** One path of a reaction–diffusion model. A run that fails gives a result with a `status`, not an exception. */
export async function simSpatial(target: Model | Scenario, options: SpatialOptions): Promise<SpatialResult> {
  checkOptionNames(options ?? {}, [...SHARED_NAMES, 'grid', 'diffusion', 'initial', 'method']);
  const shape = readShape(options?.grid);
  const { spec, warnings, method } = await prepareGrid(onlyScenario(target, options), options);
  const { times, program } = spec;
  const [size, width] = [shape.reduce((a, b) => a * b), program.stateIds.length];
  if (size * Math.max(1, width) > MAX_COUNTS) throw new InputError(`voxels × species is more than ${MAX_COUNTS}`);
  if (size * width * times.length > LIMITS.keptValues)
    throw new InputError(`voxels × species × output times is more than ${LIMITS.keptValues}`);
  const rates = program.stateIds.map((id) => (Object.hasOwn(options.diffusion, id) ? options.diffusion[id] : 0));
  const longestStep = 1 / (2 * shape.length * Math.max(...rates));
  if (method === 'cle' && spec.dt > longestStep)
    throw new InputError(`with these hop rates the method cle is unstable unless dt is at most ${longestStep}`);

  const kernel = new JumpKernel<GridExports>(await WebAssembly.instantiate(spec.module), spec);
  const { exports } = kernel;
  const counts = kernel.region();
  const addresses = [kernel.region().writeF64(rates), counts.reserve(8 * size * width)] as const;
  const [rows, columns] = shape.length === 1 ? [1, size] : shape;
  const grid = withinMemory(() => exports.createGrid(rows, columns, 2 * shape.length, ...addresses));
  for (const [id, given] of Object.entries(options.initial ?? {})) {
    const [state, now] = [program.stateIds.indexOf(id), counts.f64(size * width)];
    for (const [voxel, amount] of amountsOf(id, given, shape).entries()) now[voxel * width + state] = amount;
  }
  const advance = (limit: number) =>
    method === 'cle'
      ? exports.advanceLangevin(grid, limit, Math.ceil(WORK_PER_CALL / size))
      : exports.advanceSubvolumes(grid, limit, WORK_PER_CALL);

  const series = program.stateIds.map(() => new Float64Array(times.length * size));
  let outcome = method === 'cle' ? RUNNING : withinMemory(() => exports.startSubvolumes(grid));
  let done = 0;
  for (let lastBreath = performance.now(); outcome < 0 && done < times.length; ) {
    options.signal?.throwIfAborted();
    outcome = withinMemory(() => advance(times[done]));
    if (outcome === REACHED) {
      const now = counts.f64(size * width);
      for (const [state, values] of series.entries())
        for (let voxel = 0; voxel < size; voxel++) values[done * size + voxel] = now[voxel * width + state];
      done++;
    }
    if (performance.now() - lastBreath < MILLISECONDS_BETWEEN_BREATHS) continue;
    await host.breathe();
    lastBreath = performance.now();
  }
  const status = STATUS_NAMES[Math.max(0, outcome)];
  const endTime = status === 'ok' ? times[done - 1] : exports.gridTime(grid);
  return {
    t: times.slice(0, done),
    shape,
    values: Object.fromEntries(program.stateIds.map((id, i) => [id, series[i].subarray(0, done * size)])),
    status,
    message: `${status} at t = ${endTime}: ${STATUS_ADVICE[status]}`,
    endTime,
    steps: exports.gridSteps(grid),
    method,
    seed: spec.seed,
    warnings,
  };
}
