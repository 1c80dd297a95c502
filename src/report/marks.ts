// Layers as Observable Plot's marks. They are cut to the panel here: a clip path needs an id, and a page holds many plots.
import * as Plot from '@observablehq/plot';
import type { Layer, Numbers } from './figure.js';
import type { Scale } from './scale.js';

export const DOSE_ROW_HEIGHT = 7;

function within(values: Numbers, { domain }: Scale, outside: 'drop' | 'clamp'): number[] {
  const [low, high] = [Math.min(...domain), Math.max(...domain)];
  return values.map((value) => {
    if (value >= low && value <= high) return value;
    return outside === 'drop' ? NaN : Math.min(high, Math.max(low, value));
  });
}

/** The rows with no neighbour to join. */
function loneRows(x: Numbers, y: Numbers): number[] {
  const isDrawn = (i: number) => Number.isFinite(x[i] + y[i]);
  const joins = (i: number, j: number) => isDrawn(j) && (j > i || x[j] !== x[i] || y[j] !== y[i] || isDrawn(j - 1));
  return x.flatMap((_, i) => (isDrawn(i) && !joins(i, i - 1) && !joins(i, i + 1) ? i : []));
}

export function marksOf(layer: Layer, scaleX: Scale, scaleY: Scale): Plot.Markish[] {
  const { colour, opacity, shape = 'circle' } = layer;
  const stroke = { stroke: colour, strokeWidth: layer.width ?? 1.6, strokeDasharray: layer.dash, opacity };
  const outside = layer.mark === 'boxes' || layer.mark === 'segments' ? 'clamp' : 'drop';
  const x = within(layer.x ?? [], scaleX, outside);
  switch (layer.mark) {
    case 'line': {
      const y = within(layer.y, scaleY, 'drop');
      const lone = loneRows(x, y);
      return [
        Plot.line(x, { x, y, curve: layer.step ? 'step-after' : 'linear', strokeLinecap: 'butt', ...stroke }),
        lone.length > 0 ? Plot.dot(lone, { x: (i) => x[i], y: (i) => y[i], fill: colour, symbol: shape }) : null,
      ];
    }
    case 'band': {
      const [y1, y2] = [within(layer.y, scaleY, 'clamp'), within(layer.y2, scaleY, 'clamp')];
      const lone = loneRows(x, y1);
      const bar = { stroke: colour, strokeWidth: 12, strokeLinecap: 'butt', opacity };
      return [
        Plot.area(x, { x1: x, y1, y2, fill: colour, opacity }),
        lone.length > 0 ? Plot.ruleX(lone, { x: (i) => x[i], y1: (i) => y1[i], y2: (i) => y2[i], ...bar }) : null,
      ];
    }
    case 'dots': {
      const { radius = 3, hollow } = layer;
      const r = typeof radius === 'number' ? radius : ({ value: radius, scale: null } as Plot.ChannelValueSpec);
      const paint = hollow ? { stroke: colour, strokeWidth: 1.3 } : { fill: colour, fillOpacity: opacity };
      return [Plot.dot(x, { x, y: within(layer.y, scaleY, 'drop'), r, symbol: shape, ...paint })];
    }
    case 'segments':
    case 'boxes': {
      const [y1, y2] = [within(layer.y, scaleY, 'clamp'), within(layer.y2, scaleY, 'clamp')];
      const corners = { x1: x, x2: within(layer.x2, scaleX, 'clamp'), y1, y2 };
      if (layer.mark === 'segments') return [Plot.link(x, { ...corners, ...stroke })];
      if (!layer.fills) return [Plot.rect(x, { ...corners, fill: colour, opacity, insetLeft: 0.5, insetRight: 0.5 })];
      return [Plot.rect(x, { ...corners, fill: { value: layer.fills, scale: null }, shapeRendering: 'crispEdges' })];
    }
    case 'rules': {
      const thin = { ...stroke, strokeWidth: layer.width ?? 1 };
      return [layer.x && Plot.ruleX(x, thin), layer.y && Plot.ruleY(within(layer.y, scaleY, 'drop'), thin)];
    }
    case 'doses': {
      const dy = -5 - DOSE_ROW_HEIGHT * layer.row;
      return [Plot.dot(x, { x, frameAnchor: 'top', dy, symbol: 'triangle', rotate: 180, r: 2.4, fill: colour })];
    }
  }
}
