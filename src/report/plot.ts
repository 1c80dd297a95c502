// The public door. All else in this folder loads on first use.
import type { Plottable } from './classify.js';
import type { PlotOptions } from './options.js';

/** Where there is no page, the host says how to make one. */
export const plotHost: { createDocument?(): Promise<Document> } = {};

/** Draws a result, as the text of one SVG image. */
export async function plot(result: Plottable, options: PlotOptions = {}): Promise<string> {
  const { figureOf, render } = await import('./figures.js');
  return render(await figureOf(result, options), options);
}
