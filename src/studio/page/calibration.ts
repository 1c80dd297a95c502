// The tabs Fit and ABC. Each has its own worker, so that the sliders still answer during a long run.
import type { Method } from '../../simulate/prepare.js';
import type { AbcRequest, FitRequest, Outcome, Source } from '../messages.js';
import { byId, field, optionalNumber, requiredNumber } from './dom.js';
import type { Editor } from './editor.js';
import { Engine } from './engine.js';
import { MILLISECONDS_TO_HEED } from './live.js';
import { ResultView } from './result-view.js';

const REQUESTS = {
  fit: (source: Source): FitRequest => ({
    source,
    measurements: field('fit-measurements').value,
    estimate: field('fit-parameters').value || (field('fit-ids').value.match(/[^\s,;]+/g) ?? []),
    starts: optionalNumber(field('fit-starts')),
    profile: field('fit-profile').checked,
    seed: requiredNumber(field('seed')),
  }),
  abc: (source: Source): AbcRequest => ({
    source,
    measurements: field('abc-measurements').value,
    priors: field('abc-priors').value,
    n: requiredNumber(field('abc-n')),
    generations: requiredNumber(field('abc-generations')),
    distance: field('abc-distance').value as AbcRequest['distance'],
    method: field('method').value as Method,
    seed: requiredNumber(field('seed')),
  }),
};

export class Calibration {
  private readonly engine = new Engine();
  private readonly view: ResultView;
  private outcome?: Outcome;
  private isRunning = false;
  private deadline?: ReturnType<typeof setTimeout>;
  /** Counts projects, so that a run of an earlier one says nothing. */
  private era = 0;

  constructor(
    private readonly name: keyof typeof REQUESTS,
    editor: Editor,
    private readonly source: () => Source,
    adopt: (values: Record<string, number>) => void,
  ) {
    this.view = new ResultView(name, this.engine, editor);
    this.button('run').onclick = () => this.run();
    this.button('adopt').onclick = () => adopt(this.outcome?.values ?? {});
    this.button('cancel').onclick = () => {
      this.engine.cancel();
      this.deadline ??= setTimeout(() => this.engine.discard(), MILLISECONDS_TO_HEED);
    };
  }

  /** For a new project. */
  reset(): void {
    byId(`${this.name}-outdated`).hidden = true;
    this.era++;
    this.engine.discard();
    this.outcome = undefined;
    this.view.clear('');
    this.refresh();
  }

  /** After the files or the choice among them have changed. */
  refresh(): void {
    const hasData = field(`${this.name}-measurements`).value !== '';
    this.button('run').disabled = this.isRunning || !hasData;
    this.button('cancel').disabled = !this.isRunning;
    this.button('adopt').disabled = !this.outcome;
    byId(`${this.name}-help`).hidden = hasData;
  }

  outdate(): void {
    if (this.outcome || this.isRunning) byId(`${this.name}-outdated`).hidden = false;
  }

  private button(role: string): HTMLButtonElement {
    return byId(`${this.name}-${role}`);
  }

  private async run(): Promise<void> {
    const { name, era, view } = this;
    this.isRunning = true;
    this.outcome = undefined;
    byId(`${name}-outdated`).hidden = true;
    view.clear('');
    view.report({ text: 'Starting…' });
    this.refresh();
    this.button('cancel').focus();
    try {
      this.outcome = await this.engine.ask(name, REQUESTS[name](this.source()), view.report);
      view.show(this.outcome);
    } catch (error) {
      if (era === this.era) view.fail(error);
    }
    clearTimeout(this.deadline);
    this.deadline = undefined;
    this.isRunning = false;
    const hadFocus = document.activeElement === this.button('cancel');
    this.refresh();
    if (hadFocus) this.button('run').focus();
  }
}
