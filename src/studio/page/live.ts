// Keeps the population's plot in step with the files and the controls. One request is under way at a time, and
// changes that come meanwhile are folded into the next.
import type { Method } from '../../simulate/prepare.js';
import type { Preset } from '../examples.js';
import type { Outline, PopulationRequest } from '../messages.js';
import { Choices } from './choices.js';
import { byId, field, optionalNumber, requiredNumber } from './dom.js';
import type { Editor } from './editor.js';
import { Cancelled, Engine } from './engine.js';
import { ResultView } from './result-view.js';
import { Sliders } from './sliders.js';

/** A stale run this young may finish, so that the plot moves during a drag. */
const MILLISECONDS_OF_GRACE = 400;
/** A worker that has not heeded a cancel by then is inside one long call, and is replaced. */
export const MILLISECONDS_TO_HEED = 3000;
const USUAL = { n: 1000, steps: 100, end: 100 };

export class Live {
  readonly sliders = new Sliders(() => this.rerun());
  private readonly engine = new Engine();
  private readonly scenarios = new Choices(byId('scenario-choices'), 'scenario', 4, () => this.rerun());
  private readonly variables = new Choices(byId('variable-choices'), 'variable', 4, () => this.rerun());
  private readonly view: ResultView;
  private needsLoad = false;
  private needsRun = false;
  private isLoaded = false;
  private startedAt?: number;
  private timers: ReturnType<typeof setTimeout>[] = [];

  /** `load` gives undefined if the project has errors, which it shows itself. */
  constructor(
    editor: Editor,
    private readonly load: (engine: Engine) => Promise<Outline | undefined>,
  ) {
    this.view = new ResultView('population', this.engine, editor, (width) => this.panelHeight(width));
    for (const id of ['n', 'end', 'steps', 'seed', 'method', 'log', 'overlay', 'fit-measurements'])
      field(id).onchange = () => this.rerun();
    byId('population-cancel').onclick = () => this.interrupt(0);
  }

  /** For a new project. */
  reset({ n = USUAL.n, steps = USUAL.steps, end, method = 'auto', spreads }: Preset): void {
    for (const [id, value] of Object.entries({ n, steps, end, method })) field(id).value = String(value ?? '');
    this.sliders.clear(spreads);
    this.scenarios.clear();
    this.variables.clear();
    this.isLoaded = false;
    this.view.clear('Loading…');
    this.interrupt(0);
  }

  reload(): void {
    this.needsLoad = true;
    this.rerun();
  }

  private rerun(): void {
    this.needsRun = true;
    if (this.startedAt === undefined) void this.catchUp();
    else this.interrupt(this.startedAt + MILLISECONDS_OF_GRACE - performance.now());
  }

  private interrupt(delay: number): void {
    if (this.startedAt === undefined || this.timers.length > 0) return;
    const replace = () => {
      if (this.engine.isDoing('download')) return;
      this.engine.discard();
      this.needsLoad = true;
    };
    this.timers = [
      setTimeout(() => this.engine.cancel(), delay),
      setTimeout(replace, Math.max(0, delay) + MILLISECONDS_TO_HEED),
    ];
  }

  private async catchUp(): Promise<void> {
    while (this.needsRun) {
      this.needsRun = false;
      this.startedAt = performance.now();
      const slow = setTimeout(() => {
        byId('population-cancel').hidden = false;
        this.view.report({ text: 'Working…' });
      }, MILLISECONDS_OF_GRACE);
      try {
        await this.step();
      } catch (error) {
        if (!(error instanceof Cancelled && this.needsRun)) this.view.fail(error);
      }
      for (const timer of [slow, ...this.timers.splice(0)]) clearTimeout(timer);
    }
    byId('population-cancel').hidden = true;
    this.startedAt = undefined;
  }

  private async step(): Promise<void> {
    if (this.needsLoad) {
      this.needsLoad = false;
      const outline = await this.load(this.engine).catch((error) => {
        this.needsLoad = true;
        throw error;
      });
      if (this.needsLoad) return;
      this.isLoaded = outline !== undefined;
      if (outline) this.describe(outline);
    }
    if (!this.isLoaded) return this.view.retire('Nothing can run until the errors are put right.');
    const isSlow = () => !byId('population-cancel').hidden;
    const outcome = await this.engine.ask(
      'population',
      this.request(),
      (report) => isSlow() && this.view.report(report),
    );
    if (!this.needsLoad) this.view.show(outcome);
  }

  private describe({ constants, scenarios, variables }: Outline): void {
    this.sliders.show(constants);
    this.scenarios.show(scenarios.map(({ id }) => ({ id, isDefault: true })));
    this.variables.show(variables);
    if (scenarios.some(({ end }) => end === undefined)) field('end').value ||= String(USUAL.end);
  }

  private request(): PopulationRequest {
    return {
      ...this.sliders.read(),
      scenarios: this.scenarios.chosen,
      variables: this.variables.chosen,
      n: requiredNumber(field('n')),
      seed: requiredNumber(field('seed')),
      method: field('method').value as Method,
      end: optionalNumber(field('end')),
      steps: optionalNumber(field('steps')),
      logY: field('log').checked,
      measurements: (field('overlay').checked && field('fit-measurements').value) || undefined,
    };
  }

  private panelHeight(width: number): number {
    return Math.round(Math.max(200, Math.min(0.6 * width, this.variables.chosen.length > 2 ? 260 : innerHeight - 425)));
  }
}
