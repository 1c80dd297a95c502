// One panel as SVG text. Plot draws the marks and the grid; users' text never passes through it.
import * as Plot from '@observablehq/plot';
import { GREY, type Panel, rampColour } from './figure.js';
import { DOSE_ROW_HEIGHT, marksOf } from './marks.js';
import { type Scale, scaleOf, valuesOn } from './scale.js';
import { escapeText, formatNumber, label, textWidth } from './text.js';

const TICK_SIZE = 11;
const LABEL_SIZE = 12;
const MIDDLE = 'text-anchor="middle"';
const END = 'text-anchor="end"';

export interface Margins {
  left: number;
  top: number;
  bottom: number;
}

const drawnOn = ({ layers }: Panel, side: 'x' | 'y') =>
  layers.flatMap((layer) => (layer.mark === 'doses' ? [] : valuesOn(layer, side)));

const scaleY = (panel: Panel, height: number) =>
  scaleOf(panel.y, drawnOn(panel, 'y'), Math.max(3, Math.floor(height / 32)), 0.05);

/** With as many ticks as have room for their labels. */
function scaleX(panel: Panel, width: number): Scale {
  const isPadded = panel.x.padded ?? panel.layers.some(({ mark }) => mark === 'dots');
  for (let count = Math.max(2, Math.min(10, Math.floor(width / 45))); ; count--) {
    const scale = scaleOf(panel.x, drawnOn(panel, 'x'), count, isPadded ? 0.04 : 0);
    const at = scale.ticks.map((tick) => shareOf(tick, scale) * width);
    const halves = scale.labels.map((text) => textWidth(text, TICK_SIZE) / 2 + 3);
    if (at.every((x, i) => i === 0 || x - at[i - 1] >= halves[i] + halves[i - 1])) return scale;
    if (count <= 2) return { ...scale, labels: scale.labels.map((text, i) => (i === at.length >> 1 ? text : '')) };
  }
}

function shareOf(value: number, { log, domain }: Scale): number {
  const [at, from, to] = [value, ...domain].map(log ? Math.log : Number);
  return (at - from) / (to - from);
}

/** The room needed around a frame of this height, in a panel of this width. */
export function marginsOf(panel: Panel, width: number, height: number): Margins {
  const widest = Math.max(0, ...scaleY(panel, height).labels.map((text) => textWidth(text, TICK_SIZE)));
  const doseRows = Math.max(0, ...panel.layers.map((layer) => (layer.mark === 'doses' ? layer.row + 1 : 0)));
  return {
    left: Math.ceil(Math.min(widest, width * 0.4)) + (panel.y.label ? 28 : 10),
    top: (panel.title ? 24 : 8) + doseRows * DOSE_ROW_HEIGHT + (panel.ramp ? 16 : 0),
    bottom: panel.x.label ? 42 : 24,
  };
}

/** The same text in every host, whose own serializers differ. A tenth of a pixel is precise enough. */
function serialize(element: Element): string {
  const name = element.localName;
  if (name === 'style') return '';
  const attributes = Array.from(element.attributes, ({ name, value }) => {
    const text = name.includes('opacity') ? value : value.replace(/-?\d+\.\d\d+(e-\d+)?/g, toTenth);
    return name.startsWith('aria-') ? '' : ` ${name}="${escapeText(text)}"`;
  });
  const children = Array.from(element.children, serialize).join('');
  return `<${name}${attributes.sort().join('')}${children ? `>${children}</${name}>` : '/>'}`;
}

/** Plot shifts strokes by half a pixel, but only on screens of low density. */
function undoHalfPixel(mark: Element): void {
  const shift = (mark.getAttribute('transform')?.match(/-?[\d.]+/g) ?? []).map((part) => Math.floor(Number(part)));
  if (shift.some(Boolean)) mark.setAttribute('transform', `translate(${shift})`);
  else mark.removeAttribute('transform');
}

const toTenth = (number: string) => String(Math.round(Number(number) * 10) / 10);

function rampKey([low, high]: readonly [number, number], left: number, y: number, width: number): string {
  const [from, to] = [formatNumber(low, 3), formatNumber(high, 3)];
  if (low === high) return label(`${from} everywhere`, left, y, TICK_SIZE, width);
  const start = left + textWidth(from, TICK_SIZE) + 4;
  const step = Math.max(1, Math.min(5, Math.floor((width - textWidth(from + to, TICK_SIZE) - 8) / 20)));
  const boxes = Array.from({ length: 20 }, (_, i) => {
    return `<rect x="${Math.round(start) + i * step}" y="${y - 9}" width="${step}" height="10" fill="${rampColour(i / 19)}"/>`;
  });
  const ends = label(from, start - 4, y, TICK_SIZE, width, END) + label(to, start + 20 * step + 4, y, TICK_SIZE, width);
  return `<g shape-rendering="crispEdges">${boxes.join('')}</g>${ends}`;
}

/** `width` is the whole panel's, and `height` its frame's. */
export function drawPanel(panel: Panel, width: number, height: number, margins: Margins, document: Document): string {
  const { left, top } = margins;
  const [right, bottom] = [width - 14, top + height];
  const [x, y] = [scaleX(panel, right - left), scaleY(panel, height)];
  const options = ({ log, domain }: Scale) => ({ type: log ? 'log' : 'linear', domain, axis: null }) as const;
  const grid = { stroke: '#e6e6e6' };
  const svg = Plot.plot({
    document,
    width,
    height: bottom,
    marginLeft: left,
    marginRight: width - right,
    marginTop: top,
    marginBottom: 0,
    x: options(x),
    y: options(y),
    marks: [
      Plot.ruleX(x.ticks, grid),
      Plot.ruleY(y.ticks, grid),
      Plot.frame({ stroke: '#9a9a9a' }),
      ...panel.layers.flatMap((layer) => marksOf(layer, x, y)),
    ],
  });
  for (const mark of svg.children) undoHalfPixel(mark);
  const parts = Array.from(svg.children, serialize);
  const labelRoom = left - (panel.y.label ? 28 : 10);
  for (const [i, text] of y.labels.entries())
    parts.push(label(text, left - 6, bottom - shareOf(y.ticks[i], y) * height + 4, TICK_SIZE, labelRoom, END));
  for (const [i, text] of x.labels.entries()) {
    const [at, half] = [left + shareOf(x.ticks[i], x) * (right - left), textWidth(text, TICK_SIZE) / 2];
    if (text && at + half <= width + 4) parts.push(label(text, at, bottom + 15, TICK_SIZE, width, MIDDLE));
  }
  const centre = (left + right) / 2;
  if (panel.title) parts.push(label(panel.title, left, 16, 13, (width - left) / 1.12, 'font-weight="bold"'));
  if (panel.ramp) parts.push(rampKey(panel.ramp, left, top - 6, right - left));
  if (panel.x.label) parts.push(label(panel.x.label, centre, bottom + 32, LABEL_SIZE, right - left + 20, MIDDLE));
  if (panel.y.label)
    parts.push(
      label(panel.y.label, -top - height / 2, 13, LABEL_SIZE, height + 12, `${MIDDLE} transform="rotate(-90)"`),
    );
  if (!drawnOn(panel, 'y').some((values) => values.some(Number.isFinite)))
    parts.push(label('no values', centre, top + height / 2 - 6, LABEL_SIZE, width, `${MIDDLE} fill="${GREY}"`));
  return parts.join('');
}
