// What a plot shows, as plain data that a worker can send to a page. It is already thinned; draw.ts lays it out.

export type Numbers = readonly number[];

export interface Axis {
  label?: string;
  log?: boolean;
  /** Ticks at whole numbers only. */
  integer?: boolean;
  /** Values that the axis must reach, beside those drawn. */
  include?: Numbers;
  /** Leaves room at both ends, even below zero. */
  padded?: boolean;
  /** Exact ends, which are not rounded outwards. */
  domain?: readonly [number, number];
  /** The names of the positions 0, 1, …; from the top on a vertical axis. */
  categories?: readonly string[];
}

export type Shape = 'circle' | 'square' | 'triangle' | 'diamond' | 'cross' | 'star' | 'wye';

export interface Style {
  colour: string;
  dash?: string;
  shape?: Shape;
  opacity?: number;
  /** Of a line. */
  width?: number;
  /** Of a dot. */
  hollow?: boolean;
}

/** A value that is not finite leaves a gap. */
export type Layer = Style &
  (
    | { mark: 'line'; x: Numbers; y: Numbers; step?: boolean }
    | { mark: 'band'; x: Numbers; y: Numbers; y2: Numbers }
    | { mark: 'dots'; x: Numbers; y: Numbers; radius?: number | Numbers }
    | { mark: 'segments'; x: Numbers; y: Numbers; x2: Numbers; y2: Numbers }
    | { mark: 'boxes'; x: Numbers; y: Numbers; x2: Numbers; y2: Numbers; fills?: readonly string[] }
    /** Lines across the panel. */
    | { mark: 'rules'; x?: Numbers; y?: Numbers }
    /** Arrowheads above the panel, in row number `row`. */
    | { mark: 'doses'; x: Numbers; row: number }
  );

export interface Panel {
  title?: string;
  x: Axis;
  y: Axis;
  layers: Layer[];
  /** The ends of a heat map's colours. */
  ramp?: readonly [number, number];
}

export interface Key extends Style {
  label: string;
  mark: 'line' | 'band' | 'dots' | 'doses';
}

export interface Section {
  heading?: string;
  keys?: Key[];
  /** Row by row. An undefined one leaves its place free. */
  panels: (Panel | undefined)[];
  /** Makes a matrix; without it, as many panels stand side by side as fit. */
  columns?: number;
  square?: boolean;
  notes?: string[];
}

export interface Figure {
  title?: string;
  sections: Section[];
}

export const INK = '#222222';
export const GREY = '#6b6b6b';

// Okabe and Ito's colours for colour-blind readers, without the yellow, which is faint on white.
const COLOURS = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#000000'];
const DASHES = [undefined, '7 3', '2 2.5', '9 3 2 3', '4 4', '12 3', '2 2 2 6'];
const SHAPES: Shape[] = ['circle', 'square', 'triangle', 'diamond', 'cross', 'star', 'wye'];

export const SERIES_COUNT = COLOURS.length;

/** Series differ in dash and shape too, so that they can be told apart in grey. */
export function seriesStyle(index: number): Style {
  const i = index % SERIES_COUNT;
  return { colour: COLOURS[i], dash: DASHES[(i + Math.floor(index / SERIES_COUNT)) % SERIES_COUNT], shape: SHAPES[i] };
}

export const [BLUE, RED] = COLOURS;

// From light to dark at a steady rate, with no red against green.
const RAMP = [
  [255, 250, 225],
  [150, 210, 185],
  [45, 150, 190],
  [35, 80, 160],
  [10, 20, 70],
];

/** The colour of a heat map, at `share` of the way up its range. */
export function rampColour(share: number): string {
  const position = Math.min(1, Math.max(0, share || 0)) * (RAMP.length - 1);
  const i = Math.min(Math.floor(position), RAMP.length - 2);
  const channels = RAMP[i].map((low, c) => Math.round(low + (RAMP[i + 1][c] - low) * (position - i)));
  return `#${channels.map((channel) => channel.toString(16).padStart(2, '0')).join('')}`;
}
