// Heat maps: a line of voxels against time, or a plane at a few times.
import type { SpatialResult } from '../../simulate/spatial.js';
import { INK, type Layer, type Panel, rampColour, type Section } from '../figure.js';
import { choose, type PlotOptions } from '../options.js';
import { extent } from '../scale.js';
import { formatNumber } from '../text.js';
import { evenRows } from '../thin.js';

const MAX_SPECIES = 6;
const SNAPSHOTS = 3;
const MOST_ON_A_LINE = 128;
const MOST_ON_A_PLANE = 64;
const SHADES = 48;
/** Each box reaches this far under the next, so that no seam shows. */
const OVERLAP = 0.4;

/** Means over blocks, by row. `columns` and `rows` hold where each block begins, and then the end. */
function blockMeans(at: (column: number, row: number) => number, columns: number[], rows: number[]): number[][] {
  return rows.slice(1).map((rowEnd, j) =>
    columns.slice(1).map((columnEnd, i) => {
      let sum = 0;
      for (let row = rows[j]; row < rowEnd; row++)
        for (let column = columns[i]; column < columnEnd; column++) sum += at(column, row);
      return sum / ((rowEnd - rows[j]) * (columnEnd - columns[i]));
    }),
  );
}

/** Neighbours of one shade become one box. */
function heatLayer(means: number[][], xs: number[], ys: number[], [low, high]: readonly [number, number]): Layer {
  const [x, x2, y, y2, fills]: [number[], number[], number[], number[], string[]] = [[], [], [], [], []];
  const beyond = (edges: number[], i: number) => edges[i] + OVERLAP * ((edges[i + 1] ?? edges[i]) - edges[i]);
  for (const [j, row] of means.entries()) {
    for (const [i, mean] of row.entries()) {
      const fill = rampColour(Math.round((SHADES * (mean - low)) / (high - low)) / SHADES);
      if (i === 0 || fill !== fills.at(-1)) {
        x.push(xs[i]);
        y.push(ys[j]);
        y2.push(beyond(ys, j + 1));
        fills.push(fill);
      }
      x2[x.length - 1] = beyond(xs, i + 1);
    }
  }
  return { mark: 'boxes', x, x2, y, y2, fills, colour: INK };
}

const blocksOf = (count: number, most: number) => evenRows(count + 1, most + 1);
const edgesOf = (blocks: number[]) => blocks.map((first) => first - 0.5);
const voxelAxis = (label: string, count: number) => ({ label, integer: true, domain: [-0.5, count - 0.5] as const });

function linePanel(title: string, values: Float64Array, { t, shape: [size] }: SpatialResult): Panel {
  const [times, voxels] = [blocksOf(t.length, MOST_ON_A_LINE), blocksOf(size, MOST_ON_A_LINE)];
  const means = blockMeans((time, voxel) => values[time * size + voxel], times, voxels);
  const between = (i: number) => (t[Math.max(0, i - 1)] + t[Math.min(i, t.length - 1)]) / 2;
  const xs = t.length > 1 ? times.map(between) : [t[0] - 0.5, t[0] + 0.5];
  const ramp = extent(means);
  const layers = [heatLayer(means, xs, edgesOf(voxels), ramp)];
  return { title, x: { label: 'time', domain: [xs[0], xs[xs.length - 1]] }, y: voxelAxis('voxel', size), layers, ramp };
}

function planePanels(values: Float64Array, { t, shape: [height, width] }: SpatialResult): Panel[] {
  const [columns, rows] = [blocksOf(width, MOST_ON_A_PLANE), blocksOf(height, MOST_ON_A_PLANE)];
  return evenRows(t.length, SNAPSHOTS).map((step) => {
    const means = blockMeans((column, row) => values[(step * height + row) * width + column], columns, rows);
    // A scale of its own: a start with everything in one voxel would blank the later times.
    const ramp = extent(means);
    const layers = [heatLayer(means, edgesOf(columns), edgesOf(rows), ramp)];
    const title = `t = ${formatNumber(t[step])}`;
    return { title, x: voxelAxis('column', width), y: voxelAxis('row', height), layers, ramp };
  });
}

export function spatialSections(result: SpatialResult, options: PlotOptions): Section[] {
  const { t, shape, values, status, endTime } = result;
  const { names, notes } = choose('variable', Object.keys(values), options.variables, MAX_SPECIES);
  if (status !== 'ok') notes.push(`The run failed at t = ${formatNumber(endTime)} (${status}).`);
  if (t.length === 0 || names.length === 0) return [{ panels: [], notes: [...notes, 'There is nothing to show.'] }];
  const isLine = shape.length === 1;
  if (isLine ? Math.max(t.length, ...shape) > MOST_ON_A_LINE : Math.max(...shape) > MOST_ON_A_PLANE)
    notes.push('A colour shows the mean of a block of neighbouring values.');
  if (isLine) return [{ panels: names.map((name) => linePanel(name, values[name], result)), notes }];
  return names.map((name, i) => ({
    heading: name,
    panels: planePanels(values[name], result),
    square: true,
    notes: i === names.length - 1 ? notes : [],
  }));
}
