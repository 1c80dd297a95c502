// The stages of a fit: search from the starts, settle the best at tight tolerances, and measure its uncertainty.
// Each stage leaves what it has in the fields, since any of them may be cut short.
import { progressAt } from '../../simulate/progress.js';
import { isFlat, valuesAt } from './axis.js';
import { evaluateFirst } from './evaluation.js';
import { Likelihood } from './likelihood.js';
import { bestOf, runStarts } from './multistart.js';
import { type FitOptions, type Settings, stoppingFor } from './options.js';
import { lowestAlong, roughAxes } from './probes.js';
import { type Inputs, type Problem, precise, prepareProblem } from './problem.js';
import { type ProfilePoint, runWalks, type Walk } from './profile.js';
import { type Algorithm, hasConverged, newSearch, type Search, type Stopping } from './search.js';
import { Session, type SessionOptions } from './session.js';
import { criticalZ, type Uncertainty, uncertaintyAt } from './uncertainty.js';

/** How small a gain, in the likelihood's unit, ends each kind of search. */
const PRECISION = { search: 1e-5, simplex: 1e-8, settle: 1e-9, profile: 1e-6 };
/** A point that can be bettered by this much is not the optimum. */
const REAL_GAIN = 0.01;
/** How often a probe or a profile may lead to a better optimum, and the search go on from there. */
const MAX_RESTARTS = 3;

export class Fitting {
  readonly searches: Search[] = [];
  /** The best search, and those that took it further. */
  readonly sequels: Search[] = [];
  /** How much lower the trust-region method gets from where the chosen method stopped. */
  shortfall = 0;
  /** Whether a probe or a profile met a better point than the last optimum. */
  isBeaten = false;
  uncertainty?: Uncertainty;
  /** The axes that have no standard error, since the objective is not smooth along them. */
  rough: number[] = [];
  walks: Walk[] = [];
  /** The starts' problem, until there is one tuned at the best point. */
  problem: Problem;
  readonly warnings: string[] = [];
  readonly likelihood: Likelihood;
  private readonly sessionOptions: SessionOptions;
  private lastReport = -Infinity;

  constructor(
    private readonly inputs: Inputs,
    problem: Problem,
    private readonly options: FitOptions,
    private readonly settings: Settings,
    private readonly startedAt: number,
  ) {
    this.problem = problem;
    this.likelihood = new Likelihood(problem);
    const { threads, signal, backend, redis, patience } = options;
    const deadline = startedAt + 1000 * settings.maxTime;
    this.sessionOptions = { threads, signal, backend, redis, patience, deadline, onAdvance: () => this.report() };
  }

  get best(): Search {
    return this.sequels.findLast(({ value }) => value < Infinity) ?? bestOf(this.searches, this.likelihood);
  }

  get evaluations(): number {
    return [...this.searches, ...this.sequels].reduce((sum, { evaluations }) => sum + evaluations, 0);
  }

  /** `profiled` lists the axes to profile. */
  async run(profiled: readonly number[]): Promise<void> {
    const { inputs, options, settings } = this;
    const stopping = this.stopping(this.usesSimplex ? PRECISION.simplex : PRECISION.search);
    await Session.use(this.problem, this.sessionOptions, (session) =>
      runStarts(session, settings, stopping, this.searches),
    );
    if (this.best.value === Infinity) return;

    const { axes } = this.problem;
    const at = valuesAt(axes, this.best.x);
    const tuned = await prepareProblem(inputs, axes, options, at);
    this.warnings.push(...tuned.warnings);
    const choices = [precise(tuned.problem, options), tuned.problem, this.problem];
    this.problem = (
      await evaluateFirst(
        choices,
        inputs.data,
        Float64Array.from(axes, ({ name }) => at[name]),
      )
    ).problem;
    await Session.use(this.problem, this.sessionOptions, async (session) => {
      await this.settle(session);
      for (let restarts = 0; ; restarts++) {
        const mayMove = restarts < MAX_RESTARTS && this.shortfall === 0 && hasConverged(this.best.status);
        const better = await this.measure(session, profiled, mayMove);
        this.isBeaten = better !== undefined;
        if (!better || !mayMove) break;
        [this.uncertainty, this.walks, this.rough] = [undefined, [], []];
        await this.continueWith(session, 'trust-region', better.x, stoppingFor({}, axes.length, PRECISION.settle));
      }
    });
    this.report(true);
  }

  private get usesSimplex(): boolean {
    return this.settings.algorithm === 'nelder-mead' || this.settings.algorithm === 'subplex';
  }

  private stopping(precision: number): Stopping {
    return stoppingFor(this.options, this.problem.axes.length, precision);
  }

  private async continueWith(
    session: Session,
    algorithm: Algorithm,
    x: Float64Array,
    stopping: Stopping,
  ): Promise<void> {
    const search = newSearch(algorithm, stopping, session.likelihood.box, x);
    this.sequels.push(search);
    await session.finishAlone(search);
  }

  private async settle(session: Session): Promise<void> {
    const found = this.best;
    const { likelihood } = session;
    const continueWith = (algorithm: Algorithm, precision: number) => {
      const spent = this.sequels.reduce((sum, { evaluations }) => sum + evaluations, found.evaluations);
      const stopping = this.stopping(precision);
      if (this.options.maxEvaluations !== undefined) stopping.maxEvaluations -= spent;
      return this.continueWith(session, algorithm, this.best.x, stopping);
    };
    if (!this.usesSimplex && (found.status !== 'max-evaluations' || this.options.maxEvaluations === undefined)) {
      await continueWith('trust-region', PRECISION.settle);
      // A gradient is no guide at a kink, or at the edge of the points that can be solved.
      if (this.best.status === 'stalled') await continueWith('nelder-mead', PRECISION.simplex);
    }
    if (!hasConverged(this.best.status) || !(this.usesSimplex || this.settings.hasTolerances)) return;
    const check = newSearch(
      'trust-region',
      stoppingFor({}, found.x.length, PRECISION.search),
      likelihood.box,
      this.best.x,
    );
    await session.finishAlone(check);
    const gain = this.best.value - check.value;
    if (gain > REAL_GAIN * likelihood.unitAt(check.value)) this.shortfall = gain;
  }

  /** Returns a clearly better point, if a probe or a profile meets one. */
  private async measure(
    session: Session,
    profiled: readonly number[],
    mayMove: boolean,
  ): Promise<ProfilePoint | undefined> {
    const { likelihood } = session;
    const n = likelihood.axes.length;
    const tally = { evaluations: 0, work: 0 };
    const [optimum] = await session.solve(likelihood.points([this.best.x], tally));
    this.uncertainty = await session.solve(uncertaintyAt(likelihood, optimum));
    const { covariance } = this.uncertainty;
    const errorOf = (j: number) => Math.sqrt(covariance[j * n + j]);
    this.rough = await session.solve(roughAxes(likelihood, optimum, covariance));
    for (const j of this.rough) covariance[j * n + j] = NaN;
    // The rise that ends an interval counts from the optimum, which this is not.
    if (this.best.status === 'max-evaluations') {
      if (profiled.length > 0) this.warnings.push('no profile was made; the intervals come from the standard errors');
      return undefined;
    }
    const isBetter = ({ value }: ProfilePoint) => optimum.value - value > REAL_GAIN * likelihood.unitAt(optimum.value);
    const flat = likelihood.axes.flatMap((axis, j) => (isFlat(axis, optimum.x[j], errorOf(j)) ? [j] : []));
    const probed = await session.solve(lowestAlong(likelihood, optimum, [...flat, ...this.rough]));
    if (mayMove && isBetter(probed)) return probed;
    this.walks = profiled.flatMap((axis) =>
      ([-1, 1] as const).map((direction) => ({ axis, direction, error: errorOf(axis), points: [] })),
    );
    await runWalks(session, optimum, stoppingFor({}, n, PRECISION.profile), criticalZ(this.settings.level), this.walks);
    const lowest = this.walks.flatMap(({ points }) => points).reduce((a, b) => (b.value < a.value ? b : a), probed);
    return isBetter(lowest) ? lowest : undefined;
  }

  private report(isLast = false): void {
    const { onProgress } = this.options;
    if (!onProgress || (!isLast && performance.now() - this.lastReport < 20)) return;
    this.lastReport = performance.now();
    const isProfiling = this.walks.length > 0;
    const ends = isProfiling ? this.walks.map(({ end }) => end) : this.searches.map(({ status }) => status);
    onProgress({
      ...progressAt(ends.filter(Boolean).length, ends.length, this.startedAt),
      stage: isProfiling ? 'profile' : 'search',
      objective: this.best.value + this.problem.offset,
      evaluations: this.evaluations,
    });
  }
}
