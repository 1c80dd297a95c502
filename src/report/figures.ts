// From any result to its figure. Kinds are told by their fields, so that a copy sent from a worker will do.
import { InputError, RunError } from '../errors.js';
import type { LossResult } from '../inference/fit/loss.js';
import type { FitSummary } from '../inference/fit/result.js';
import { checkOptionNames, checkRange } from '../options.js';
import { Ensemble } from '../simulate/ensemble.js';
import { McResult } from '../simulate/mc-result.js';
import { Trajectory } from '../simulate/trajectory.js';
import type { Figure, Section } from './figure.js';
import { bandSections } from './kinds/bands.js';
import { fitSections, lossSections } from './kinds/fit.js';
import { trajectorySections } from './kinds/trajectories.js';
import { PLOT_OPTION_NAMES, type PlotOptions } from './options.js';
import { plotHost } from './plot.js';

export type Plottable = Trajectory | readonly Trajectory[] | McResult | Ensemble | FitSummary | LossResult;

async function sectionsOf(result: Plottable, options: PlotOptions): Promise<Section[]> {
  const list: unknown[] = [result].flat();
  if (list.length > 0 && list.every((item) => item instanceof Trajectory)) return trajectorySections(list, options);
  if (result instanceof McResult || result instanceof Ensemble) return bandSections(result, options);
  if (typeof result === 'object' && result !== null) {
    if ('estimates' in result && 'residuals' in result) return fitSections(result, options);
    if ('residuals' in result) return lossSections(result, options);
  }
  const hint = result instanceof Promise ? '; this is a promise, so await it first' : '';
  throw new InputError(`plot needs a result, such as that of sim, mc, fit or abc${hint}`);
}

/** Needs no document, so it runs in a worker too. */
export async function figureOf(result: Plottable, options: PlotOptions = {}): Promise<Figure> {
  checkOptionNames(options, PLOT_OPTION_NAMES);
  if (options.width !== undefined) checkRange('width', options.width, 240, 10000);
  if (options.height !== undefined) checkRange('height', options.height, 60, 10000);
  return { title: options.title?.toString(), sections: await sectionsOf(result, options) };
}

export async function render(figure: Figure, { width, height }: PlotOptions = {}): Promise<string> {
  const document = globalThis.document ?? (await plotHost.createDocument?.());
  if (!document) throw new RunError('plot needs a document, and a worker has none; call it on the page');
  return (await import('./draw.js')).drawFigure(figure, { width, height, document });
}
