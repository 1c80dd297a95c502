// Lays a figure out as one SVG, with no style sheet, script or id, so that it can stand alone or inside any page.
import { type Figure, GREY, INK, type Key, type Panel, type Section, type Shape } from './figure.js';
import { drawPanel, marginsOf } from './panel.js';
import { extent, LOG_DECADES, valuesOn } from './scale.js';
import { escapeText, label, textWidth, wrap } from './text.js';

export interface DrawOptions {
  width?: number;
  /** Of one panel's frame. */
  height?: number;
  document?: Document;
}

const PADDING = 8;
const NARROWEST_PANEL = 280;
const NARROWEST_SQUARE = 160;
const WIDEST_SQUARE = 300;
const CATEGORY_HEIGHT = 22;
const FONT = 'Helvetica, Arial, sans-serif';

const OUTLINES: Record<Shape, string> = {
  circle: 'M-3.2,0a3.2,3.2 0 1 0 6.4,0a3.2,3.2 0 1 0-6.4,0',
  square: 'M-3,-3h6v6h-6z',
  triangle: 'M0,-4.6L4,2.3H-4z',
  diamond: 'M0,-5L3,0L0,5L-3,0z',
  cross: 'M-4,-1.3h2.7v-2.7h2.6v2.7h2.7v2.6h-2.7v2.7h-2.6v-2.7h-2.7z',
  star: 'M0,-5L1.1,-1.5H4.8L1.8,.6L2.9,4L0,1.9L-2.9,4L-1.8,.6L-4.8,-1.5H-1.1z',
  wye: 'M1.4,.8V3.7H-1.4V.8L-3.9,-.6L-2.5,-3.1L0,-1.6L2.5,-3.1L3.9,-.6z',
};

function swatch({ mark, colour, dash, shape = 'circle', opacity = 1, hollow }: Key): string {
  if (mark === 'band') return `<path d="M-12,-5h24v10h-24z" fill="${colour}" opacity="${opacity}"/>`;
  if (mark === 'doses') return `<path d="M0,3.6L3.2,-2H-3.2z" fill="${colour}"/>`;
  const stroke = `stroke="${colour}" stroke-width="1.6" fill="none"`;
  if (mark === 'line') return `<path d="M-12,0h24" ${stroke}${dash ? ` stroke-dasharray="${dash}"` : ''}/>`;
  return `<path d="${OUTLINES[shape]}" ${hollow ? stroke : `fill="${colour}"`}/>`;
}

/** Says so where a logarithmic axis hides something. */
function logNotes(panels: readonly Panel[]): string[] {
  const notes = new Set<string>();
  for (const panel of panels) {
    for (const side of ['x', 'y'] as const) {
      if (!panel[side].log) continue;
      const lists = panel.layers.flatMap((layer) => (layer.mark === 'doses' ? [] : valuesOn(layer, side)));
      const [[least], [low, high]] = [extent(lists), extent([...lists, panel[side].include ?? []], 0)];
      if (least <= 0 && high < 0) notes.add('An axis with no positive value is linear.');
      else if (least <= 0) notes.add('Zero and negative values are left off logarithmic axes.');
      if (low < high / 10 ** LOG_DECADES) notes.add(`A logarithmic axis shows the top ${LOG_DECADES} decades.`);
    }
  }
  return [...notes];
}

class Sheet {
  readonly parts: string[] = [];
  y = PADDING;

  constructor(
    private readonly width: number,
    private readonly options: DrawOptions,
  ) {}

  heading(text: string, size: number): void {
    this.parts.push(label(text, PADDING, this.y + size + 2, size, this.width / 1.12, 'font-weight="bold"'));
    this.y += size + 10;
  }

  section({ heading, keys = [], panels, columns, square, notes = [] }: Section): void {
    if (heading) this.heading(heading, 14);
    this.legend(keys);
    this.grid(panels, columns, square);
    for (const note of [...notes, ...logNotes(panels.filter((panel) => panel !== undefined))]) {
      for (const line of wrap(note, 11, this.width)) {
        this.parts.push(label(line, PADDING, this.y + 11, 11, Infinity, `fill="${GREY}"`));
        this.y += 15;
      }
    }
    this.y += PADDING;
  }

  private legend(keys: readonly Key[]): void {
    let x = 0;
    for (const key of keys) {
      const room = Math.min(textWidth(key.label, 12), this.width - 30, 360);
      if (x + 30 + room > this.width) [x, this.y] = [0, this.y + 18];
      this.parts.push(
        `<g transform="translate(${Math.round(PADDING + x + 12)},${this.y + 9})">${swatch(key)}${label(key.label, 17, 4, 12, room)}</g>`,
      );
      x += room + 40;
    }
    if (keys.length > 0) this.y += 22;
  }

  private grid(panels: Section['panels'], fixed?: number, square = false): void {
    const most = Math.max(1, Math.floor(this.width / NARROWEST_PANEL));
    // Four panels stand two and two, not three and one.
    const columns = fixed ?? Math.ceil(panels.length / Math.ceil(panels.length / most));
    const room = Math.floor(Math.min(this.width / columns, square ? WIDEST_SQUARE : Infinity));
    // A matrix cannot wrap, so one that does not fit is shrunk.
    const width = Math.max(room, NARROWEST_SQUARE);
    const shrink = Math.floor((1000 * room) / width) / 1000;
    const usual = square ? width - 70 : (this.options.height ?? Math.round(Math.min(280, 70 + width * 0.32)));
    const heightOf = (panel: Panel) => (panel.y.categories ? (panel.y.categories.length + 1) * CATEGORY_HEIGHT : usual);
    const rowOf = (i: number) => panels.slice(i - (i % columns), i - (i % columns) + columns);
    const rowHeight = (i: number) => Math.max(0, ...rowOf(i).map((panel) => (panel ? heightOf(panel) : 0)));
    const needs = panels.map((panel, i) => panel && marginsOf(panel, width, rowHeight(i)));
    const widest = (side: 'left' | 'top' | 'bottom', isAmong: (i: number) => boolean) =>
      Math.max(0, ...needs.map((margins, i) => (margins && isAmong(i) ? margins[side] : 0)));
    for (let first = 0; first < panels.length; first += columns) {
      const isInRow = (i: number) => i >= first && i < first + columns;
      const [top, bottom] = [widest('top', isInRow), widest('bottom', isInRow)];
      const height = rowHeight(first);
      for (const [column, panel] of rowOf(first).entries()) {
        if (!panel) continue;
        // Frames line up in a column, but not with one that has names down its side.
        const isAlike = (i: number) => i % columns === column && !panels[i]?.y.categories === !panel.y.categories;
        const margins = { top, bottom, left: widest('left', isAlike) };
        const body = drawPanel(panel, width, height, margins, this.options.document ?? document);
        const place = `translate(${PADDING + column * room},${this.y})${shrink < 1 ? ` scale(${shrink})` : ''}`;
        this.parts.push(`<g class="panel" transform="${place}">${body}</g>`);
      }
      this.y += Math.ceil(shrink * (top + height + bottom));
    }
  }
}

export function drawFigure({ title, sections }: Figure, options: DrawOptions = {}): string {
  const width = Math.round(options.width ?? 900);
  const sheet = new Sheet(width - 2 * PADDING, options);
  if (title) sheet.heading(title, 16);
  for (const section of sections) sheet.section(section);
  const names = sections.flatMap(({ heading, panels }) => heading ?? panels.flatMap((panel) => panel?.title ?? []));
  const description = escapeText(title ?? `Plot of ${names.slice(0, 12).join(', ') || 'the result'}`);
  const size = `width="${width}" height="${sheet.y}"`;
  return (
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} viewBox="0 0 ${width} ${sheet.y}" role="img" ` +
    `aria-label="${description}" font-family="${FONT}" fill="${INK}"><rect ${size} fill="#ffffff"/>${sheet.parts.join('')}</svg>`
  );
}
