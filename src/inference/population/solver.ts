// Drives the kernel: relax, round, swap, and enumerate if little is left open. Effort is counted in operations, so
// the result depends on the clock only if the time limit is reached. Each call is short, so that limit is kept.
import { host } from '../../host.js';
import type { CohortKernel, LoadedProblem } from './kernel.js';
import type { SelectionProblem } from './problem.js';

export type SelectionStatus = 'optimal' | 'within-gap' | 'searched' | 'time-limit';

export interface SolverSettings {
  /** In the milliseconds of `performance.now()`. */
  deadline: number;
  gap: number;
  effort: number;
  seed: number;
  signal?: AbortSignal;
}

export interface Solution {
  chosen: number[];
  bound: number;
  status: SelectionStatus;
  shares: Float64Array;
}

/** A loss this near its bound cannot be improved in any way that matters. */
const ABSOLUTE_GAP = 1e-12;
const RELATIVE_GAP = 1e-9;

const COOLING = 0.25;
const MAX_STAGES = 80;
const MAX_NEWTON_STEPS = 40;
/** In temperatures: the bound settles long before the shares do. */
const LEAST_RISE = { bound: 0.01, shares: 1e-14 };

/** Of a χ² with weight 1: the relaxation ends within the first, and the swaps in a large population within the second. */
const RELAXATION_GAP = 1e-5;
const NEGLIGIBLE_GAP = 1e-3;

const ROUNDINGS = 8;
/** The most patients on each side of the cohort that one round may swap. */
const MOVABLE = 2048;
const ROUNDS = 8;
const MAX_WORK_PER_ROUND = 3e7;
const STEPS_PER_ROUND = 24;
/** A round cools between these shares of the distance from the best loss to the bound. */
const [HOTTEST, COLDEST] = [0.15, 0.003];
/** How many outsiders compete for a place while a round cools. */
const SPAN = 256;
const WORK_PER_CALL = 3e6;

/** Enumeration runs to its end if that surely takes less than the first, and is otherwise tried for the second. */
const SURE_ENUMERATION_WORK = 1e9;
const TRIAL_ENUMERATION_WORK = 5e7;
const MAX_TRIAL_PATIENTS = 200;
const MAX_ENUMERATION_SUMS = 1e7;

function combinations(count: number, chosen: number): number {
  let ways = 1;
  for (let i = 1; i <= Math.min(chosen, count - chosen) && ways < Infinity; i++) ways *= (count + 1 - i) / i;
  return ways;
}

export class CohortSolver {
  private readonly kernel: CohortKernel;
  private readonly count: number;
  private readonly shares: number;
  private readonly costs: number;
  private readonly unit: number;
  private bound = 0;
  private isLate = false;
  private wasHurried = false;
  private lastBreath = performance.now();

  constructor(
    private readonly problem: SelectionProblem,
    private readonly loaded: LoadedProblem,
    private readonly settings: SolverSettings,
  ) {
    this.kernel = loaded.kernel;
    this.count = problem.population.ids.length;
    this.unit = problem.terms.reduce((least, { binding }) => Math.min(least, binding.weight || 1), 1);
    this.shares = this.kernel.allocate(8 * this.count);
    this.costs = this.kernel.allocate(8 * this.count);
  }

  async solve(): Promise<Solution> {
    const { kernel, count, settings } = this;
    const { n, preselected } = this.problem;
    if (n === count || n === preselected.length) {
      const chosen = n === count ? Array.from({ length: n }, (_, i) => i) : preselected;
      const shares = new Float64Array(count);
      for (const patient of chosen) shares[patient] = 1;
      return { chosen, bound: Infinity, status: 'optimal', shares };
    }
    kernel.startSwaps(settings.seed, await this.relax());
    for (let i = 0; i < ROUNDINGS && (i === 0 || (await this.goesOn())); i++) kernel.roundShares();
    await this.descend();
    for (let round = 0; round < ROUNDS * settings.effort && this.isWorthSwapping() && (await this.goesOn()); round++) {
      await this.anneal();
      await this.descend();
    }
    if (await this.goesOn()) await this.enumerate();
    const best = this.best();
    return {
      chosen: Array.from(best.keys()).filter((patient) => best[patient]),
      bound: this.bound,
      status: this.reached() ?? (this.isLate || this.wasHurried ? 'time-limit' : 'searched'),
      shares: new Float64Array(kernel.memory.buffer, this.shares, count).slice(),
    };
  }

  private best(): Uint8Array {
    return new Uint8Array(this.kernel.memory.buffer, this.loaded.best, this.count);
  }

  /** No better cohort goes against costs that sum to more than this. */
  private get slack(): number {
    return this.kernel.bestLoss() - this.kernel.dualBound();
  }

  private reached(): SelectionStatus | undefined {
    const loss = this.kernel.bestLoss();
    if (loss === Infinity) return undefined;
    if (loss - this.bound <= ABSOLUTE_GAP * this.unit + RELATIVE_GAP * loss) return 'optimal';
    return loss - this.bound <= this.settings.gap * loss ? 'within-gap' : undefined;
  }

  private isWorthSwapping(): boolean {
    const negligible = (NEGLIGIBLE_GAP * this.unit) / Math.max(1, this.settings.effort);
    return this.count <= 2 * MOVABLE || this.kernel.bestLoss() - this.bound > negligible;
  }

  private async goesOn(): Promise<boolean> {
    if (performance.now() - this.lastBreath > 20) {
      await host.breathe();
      this.lastBreath = performance.now();
    }
    this.settings.signal?.throwIfAborted();
    if (this.reached()) return false;
    this.isLate = performance.now() > this.settings.deadline;
    return !this.isLate;
  }

  /** Cools from equal shares until their loss meets the bound. Returns the last temperature. */
  private async relax(): Promise<number> {
    const { kernel, count } = this;
    const { n, preselected } = this.problem;
    const odds = Math.log((count - n) / (n - preselected.length));
    kernel.ruleOutOutliers();
    let temperature = kernel.startRelaxation(this.shares, this.costs, odds);
    // Half of the time is kept for the search.
    const deadline = (performance.now() + this.settings.deadline) / 2;
    const climb = async (leastRise: number): Promise<number> => {
      for (let step = 0; step < MAX_NEWTON_STEPS && !this.wasHurried; step++) {
        const rise = kernel.newtonStep(temperature);
        this.bound = Math.max(this.bound, kernel.dualBound());
        this.wasHurried = !(await this.goesOn()) || performance.now() > deadline;
        if (rise < leastRise) break;
      }
      return Math.abs(kernel.relaxedLoss() - this.bound);
    };
    for (let stage = 0, before = Infinity; ; stage++) {
      let gap = await climb(LEAST_RISE.bound);
      // The temperature accounts for at most this much of the gap. The rest is shares that have not settled.
      const smoothing = temperature * count;
      if (gap > Math.min(before, smoothing)) gap = await climb(LEAST_RISE.shares);
      const tolerance = RELAXATION_GAP * this.unit + 1e-7 * this.bound;
      if (this.wasHurried || stage === MAX_STAGES || Math.min(gap, smoothing) <= tolerance) return temperature;
      before = gap;
      temperature *= COOLING;
    }
  }

  private async swap(moves: number, span: number, temperature: number): Promise<void> {
    const perCall = Math.ceil(WORK_PER_CALL / this.moveCost(span));
    for (let left = moves; left > 0 && (await this.goesOn()); left -= perCall)
      this.kernel.swap(Math.min(left, perCall), span, temperature);
  }

  private moveCost(span: number): number {
    return span * this.loaded.width + 4 * this.loaded.rowCount;
  }

  /** Makes the best swap for each member in turn, until a whole turn gains next to nothing. */
  private async descend(): Promise<void> {
    const { kernel } = this;
    for (let before = Infinity; kernel.bestLoss() - this.bound < 0.99 * (before - this.bound); ) {
      if (!this.isWorthSwapping()) return;
      before = kernel.bestLoss();
      await this.swap(kernel.chooseMovable(this.slack, MOVABLE), MOVABLE, 0);
    }
  }

  private async anneal(): Promise<void> {
    const { kernel } = this;
    const members = kernel.chooseMovable(this.slack, MOVABLE);
    const distance = kernel.bestLoss() - this.bound;
    const span = Math.min(SPAN, Math.ceil((this.count - this.problem.n) / 3));
    const moves = Math.min(Math.ceil(MAX_WORK_PER_ROUND / this.moveCost(span) / STEPS_PER_ROUND), 40 * members);
    for (let step = 0; step < STEPS_PER_ROUND; step++)
      await this.swap(moves, span, distance * HOTTEST * (COLDEST / HOTTEST) ** (step / (STEPS_PER_ROUND - 1)));
  }

  private async enumerate(): Promise<void> {
    const { kernel, slack } = this;
    const { width, rowCount } = this.loaded;
    const costs = new Float64Array(kernel.memory.buffer, this.costs, this.count);
    const [best, fixed] = [this.best(), new Set(this.problem.preselected)];
    const open = Array.from(costs.keys()).filter((i) => Math.abs(costs[i]) <= slack && !fixed.has(i));
    const places = open.filter((patient) => best[patient]).length;
    const wholeWork =
      combinations(open.length, places) * width + 3 * combinations(open.length + 1, places - 1) * rowCount;
    const isSure = wholeWork <= SURE_ENUMERATION_WORK * this.settings.effort;
    if ((!isSure && open.length > MAX_TRIAL_PATIENTS) || places * rowCount > MAX_ENUMERATION_SUMS) return;
    if (places > 0) {
      open.sort((a, b) => costs[a] - costs[b]);
      const list = kernel.allocate(4 * open.length);
      new Int32Array(kernel.memory.buffer, list, open.length).set(open);
      kernel.startEnumeration(list, open.length, places);
      let work = isSure ? Infinity : TRIAL_ENUMERATION_WORK * this.settings.effort;
      for (; !kernel.continueEnumeration(WORK_PER_CALL); work -= WORK_PER_CALL)
        if (work < 0 || !(await this.goesOn())) return;
    }
    this.bound = kernel.bestLoss();
  }
}
