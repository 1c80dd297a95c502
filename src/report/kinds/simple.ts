// Small panels that several kinds of result use.
import { BLUE, type Layer, type Numbers, type Panel, type Style } from '../figure.js';
import { thinLine } from '../thin.js';

const MAX_MARKED = 40;

/** A line, with a dot at each point if they are few. */
export function markedLine(x: Numbers, y: Numbers, style: Style = { colour: BLUE }): Layer[] {
  const line: Layer = { mark: 'line', ...thinLine(x, y), ...style };
  return x.length > MAX_MARKED ? [line] : [line, { mark: 'dots', x, y, ...style }];
}

/** A horizontal bar for each name. */
export function barPanel(names: readonly string[], values: Numbers, label: string): Panel {
  const edge = (offset: number) => names.map((_, i) => i + offset);
  const x2 = values.map((value) => (Number.isFinite(value) ? value : NaN));
  return {
    x: { label, include: x2.map((value) => 1.04 * value) },
    y: { categories: names },
    layers: [{ mark: 'boxes', x: names.map(() => 0), x2, y: edge(-0.3), y2: edge(0.3), colour: BLUE, opacity: 0.45 }],
  };
}
