// From any result to its figure, and from that to SVG.
import { InputError, RunError } from '../errors.js';
import { checkOptionNames, checkRange } from '../options.js';
import { type Classified, classify, type Plottable } from './classify.js';
import type { Figure, Section } from './figure.js';
import { bandSections } from './kinds/bands.js';
import { forestSections, imabcSections, mabcSections } from './kinds/calibration.js';
import { chainSections, filterSections, seriesSections } from './kinds/chains.js';
import { cohortSections, endpointSections } from './kinds/cohort.js';
import { fitSections, lossSections } from './kinds/fit.js';
import { historySections } from './kinds/history.js';
import { sampleSections } from './kinds/samples.js';
import { spatialSections } from './kinds/spatial.js';
import { trajectorySections } from './kinds/trajectories.js';
import { PLOT_OPTION_NAMES, type PlotOptions } from './options.js';
import { plotHost } from './plot.js';

export type { Plottable };

export async function sectionsOf({ kind, value }: Classified, options: PlotOptions): Promise<Section[]> {
  switch (kind) {
    case 'trajectories':
      return trajectorySections(value, options);
    case 'bands':
      return bandSections(value, options);
    case 'endpoints':
      return endpointSections(value, options);
    case 'fit':
      return fitSections(value, options);
    case 'loss':
      return lossSections(value, options);
    case 'history':
      return historySections(value, options);
    case 'posterior':
      return sampleSections('Posterior', value, options);
    case 'chains':
      return chainSections(value, options);
    case 'filter':
      return filterSections(value, options);
    case 'series':
      return seriesSections(value, options);
    case 'spatial':
      return spatialSections(value, options);
    case 'cohort':
      return cohortSections(value, options);
    case 'imabc':
      return imabcSections(value, options);
    case 'mabc':
      return mabcSections(value, options);
    case 'forest':
      return forestSections(value);
  }
}

/** Needs no document, so it runs in a worker too. */
export async function figureOf(result: Plottable, options: PlotOptions = {}): Promise<Figure> {
  checkOptionNames(options, PLOT_OPTION_NAMES);
  if (options.width !== undefined) checkRange('width', options.width, 240, 10000);
  if (options.height !== undefined) checkRange('height', options.height, 60, 10000);
  const classified = classify(result);
  if (!classified) {
    const hint = result instanceof Promise ? '; this is a promise, so await it first' : '';
    throw new InputError(`plot needs a result, such as that of sim, mc, fit or abc${hint}`);
  }
  return { title: options.title?.toString(), sections: await sectionsOf(classified, options) };
}

export async function render(figure: Figure, { width, height }: PlotOptions = {}): Promise<string> {
  const document = globalThis.document ?? (await plotHost.createDocument?.());
  if (!document) throw new RunError('plot needs a document, and a worker has none; call it on the page');
  return (await import('./draw.js')).drawFigure(figure, { width, height, document });
}
