// Text for SVG and HTML: escaping, and fitting it into a width without a browser to measure it.

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

/** Characters that XML forbids, and those that would turn the direction of the text around them, are replaced. */
export const escapeText = (text: string): string =>
  text
    .replace(/[&<>"']/g, (character) => ENTITIES[character])
    .replace(/(?![\t\n])[\p{Cc}\p{Cs}\uFFFE\uFFFF\u202A-\u202E\u2066-\u2069]/gu, '\uFFFD');

function emsOf(character: string): number {
  if (character > '\u2e7f') return 1.2;
  if (/[mwMW@%…]/.test(character)) return 1;
  if (/[ .,:;'|!()[\]ijlftrI/-]/.test(character)) return 0.4;
  return /[a-z\d_]/.test(character) ? 0.63 : 0.8;
}

/** In pixels. It errs on the wide side, since the reader's font is not known. */
export function textWidth(text: string, size: number): number {
  let ems = 0;
  for (const character of text) ems += emsOf(character);
  return ems * size;
}

/** Cuts from the middle, because long ids tend to differ at their ends. */
export function shorten(text: string, size: number, width: number): string {
  if (textWidth(text, size) <= width) return text;
  const characters = [...text];
  let [head, tail, room] = [0, characters.length, width / size - emsOf('…')];
  for (let isHead = true; head < tail; isHead = !isHead) {
    room -= emsOf(characters[isHead ? head : tail - 1]);
    if (room < 0) break;
    if (isHead) head++;
    else tail--;
  }
  return `${characters.slice(0, head).join('')}…${characters.slice(tail).join('')}`;
}

export function wrap(text: string, size: number, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(/\s+/)) {
    const joined = `${lines.at(-1)} ${word}`;
    if (lines.length > 0 && textWidth(joined, size) <= width) lines[lines.length - 1] = joined;
    else lines.push(shorten(word, size, width));
  }
  return lines;
}

/** A `text` element no wider than `width`. One that had to be cut shows the whole as its tooltip. */
export function label(text: string, x: number, y: number, size: number, width: number, attributes = ''): string {
  const shown = shorten(text, size, width);
  const tooltip = shown === text ? '' : `<title>${escapeText(text)}</title>`;
  const place = `x="${x.toFixed(1)}" y="${y.toFixed(1)}" font-size="${size}"`;
  return `<text ${place}${attributes && ` ${attributes}`}>${escapeText(shown)}${tooltip}</text>`;
}

export function formatNumber(value: number, digits = 4): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? '' : `${value < 0 ? '-' : ''}∞`;
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size === 0 || (size >= 1e-3 && size < 1e6) ? String(rounded) : rounded.toExponential().replace('+', '');
}

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
