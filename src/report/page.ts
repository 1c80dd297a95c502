// A report: one HTML page with no script and no outside resource.
import type { Cell } from '../formats/tables/csv.js';
import { Platform } from '../simulate/platform.js';
import type { Failure } from '../simulate/tally.js';
import { type Classified, classify } from './classify.js';
import { render, sectionsOf } from './figures.js';
import { failureTable, platformTables, type Table, type TableOptions, tablesOf } from './tables.js';
import { counted, escapeText, formatNumber } from './text.js';

export interface Report extends TableOptions {
  title: string;
  /** Whatever the command made. Its kind chooses the plots and tables. */
  result: object;
  errors: readonly string[];
  warnings: readonly string[];
  /** The command line that repeats the run. */
  command: string;
  /** The version, the seed and the like. */
  settings: readonly (readonly [string, Cell])[];
  inputs: readonly { path: string; bytes: number; sha256: string }[];
}

const MAX_ROWS = 500;
const MAX_COLUMNS = 40;
const MAX_MESSAGES = 200;
/** A longer table starts folded. */
const MAX_OPEN_ROWS = 25;

/** The fields of a result that head its report. */
const FACTS = {
  objective: 'objective',
  kernel: 'kernel',
  bound: 'lower bound',
  aic: 'AIC',
  bic: 'BIC',
  status: 'status',
  stopReason: 'stopped by',
  reason: 'stopped by',
  model: 'chosen model',
  probability: 'its probability',
  outOfBagError: 'out-of-bag error',
  patients: 'patients',
  failed: 'failed',
  plausible: 'plausible',
  particles: 'particles',
  generations: 'generations',
  iterations: 'iterations',
  ess: 'effective sample size',
  simulations: 'simulations',
  evaluations: 'evaluations',
  method: 'method',
  algorithm: 'algorithm',
  backend: 'backend',
};

const STYLE = `
body { font: 15px/1.45 Helvetica, Arial, sans-serif; color: #222; background: #fff; max-width: 920px; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.5em } h2 { font-size: 1.2em; margin-top: 1.8em; border-bottom: 1px solid #ccc }
svg { max-width: 100%; height: auto; display: block }
dl { display: flex; flex-wrap: wrap; gap: .6em 2em } dt, .note { color: #595959; font-size: .85em } dd { margin: 0; font-weight: bold }
details { margin: 1em 0 } summary { cursor: pointer; font-weight: bold }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-size: .87em; margin-top: .4em; overflow-wrap: normal }
th, td { padding: .2em .7em; text-align: left; border-bottom: 1px solid #e2e2e2 } th { border-color: #888 }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
pre { white-space: pre-wrap; background: #f4f4f4; padding: .6em .8em; margin: .5em 0; font-size: .87em }
.errors pre { border-left: 4px solid #d55e00 } .warnings pre { border-left: 4px solid #e69f00 }`;

function show(cell: Cell): string {
  if (typeof cell !== 'number') return escapeText(String(cell ?? ''));
  return Number.isSafeInteger(cell) ? String(cell) : formatNumber(cell, 6);
}

function tableHtml({ caption, header, rows }: Table, most = MAX_ROWS): string {
  if (rows.length === 0) return '';
  const shown = rows.slice(0, most);
  // The last columns say which scenario a row is of, so those before them go.
  const columns = [...header.keys()].filter((i) => i < MAX_COLUMNS - 2 || i >= header.length - 2);
  const classes = columns.map((i) => (shown.some((row) => typeof row[i] === 'number') ? ' class="number"' : ''));
  const line = (cells: readonly Cell[], tag: string) =>
    `<tr>${columns.map((i, k) => `<${tag}${classes[k]}>${show(cells[i])}</${tag}>`).join('')}</tr>\n`;
  const isCut = shown.length < rows.length || columns.length < header.length;
  const cut = `${shown.length} of ${counted(rows.length, 'row')} and ${columns.length} of ${header.length} columns are shown.`;
  const isOpen = rows.length <= MAX_OPEN_ROWS;
  return (
    `<details${isOpen ? ' open' : ''}><summary>${escapeText(caption)}${isOpen ? '' : ` (${counted(rows.length, 'row')})`}</summary>` +
    `${isCut ? `<p class="note">${cut}</p>` : ''}<div class="scroll" tabindex="0"><table>\n<thead>${line(header, 'th')}</thead>` +
    `<tbody>${shown.map((row) => line(row, 'td')).join('')}</tbody></table></div></details>\n`
  );
}

const factsHtml = (facts: Report['settings']): string =>
  `<dl>${facts.map(([name, value]) => `<div><dt>${name}</dt><dd>${show(value)}</dd></div>`).join('')}</dl>\n`;

const part = (heading: string, html: string): string =>
  html && `<section class="${heading.split(' ')[0].toLowerCase()}"><h2>${heading}</h2>\n${html}</section>\n`;

function messagesHtml(messages: readonly string[]): string {
  const shown = messages.slice(0, MAX_MESSAGES).map((message) => `<pre>${escapeText(message)}</pre>\n`);
  return shown.join('') + (messages.length > shown.length ? `<p>And ${messages.length - shown.length} more.</p>` : '');
}

async function plotsHtml(classified: Classified, generation?: number): Promise<string> {
  const plain = await render({ sections: await sectionsOf(classified, { generation }) });
  if (!['trajectories', 'bands', 'fit', 'loss'].includes(classified.kind)) return plain;
  const sections = await sectionsOf(classified, { logY: true });
  const courses = sections.filter(({ panels }) => panels.every((panel) => panel?.y.log && panel.title));
  if (courses.length === 0) return plain;
  return `${plain}\n<details><summary>On logarithmic axes</summary>${await render({ sections: courses })}</details>\n`;
}

export async function reportPage(report: Report): Promise<string> {
  const { title, result, errors, warnings, command, settings, inputs } = report;
  const fields = result as Record<string, Cell> & { failures?: Failure[]; failed?: number };
  const facts = Object.entries(FACTS)
    .filter(([field]) => ['number', 'string'].includes(typeof fields[field]))
    .map(([field, name]) => [name, fields[field]] as const);
  const classified = classify(result);
  const tables = result instanceof Platform ? platformTables(result) : classified ? tablesOf(classified, report) : [];
  if (Array.isArray(fields.failures)) tables.unshift(failureTable(fields.failures, fields.failed ?? 0));
  const files = inputs.map(({ path, bytes, sha256 }) => [path, bytes, sha256]);
  const inputTable = tableHtml({ caption: 'Files read', header: ['file', 'bytes', 'SHA-256'], rows: files }, Infinity);
  return [
    '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n',
    `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">\n`,
    '<meta name="viewport" content="width=device-width, initial-scale=1">\n',
    `<title>${escapeText(title)}</title><style>${STYLE}</style></head>\n<body><main><h1>${escapeText(title)}</h1>\n`,
    facts.length > 0 ? factsHtml(facts) : '',
    part('Errors', messagesHtml(errors)),
    part('Warnings', messagesHtml(warnings)),
    part('Plots', classified ? await plotsHtml(classified, report.generation) : ''),
    part('Tables', tables.map((table) => tableHtml(table)).join('')),
    part('Repeating this run', `<pre>${escapeText(command)}</pre>\n${factsHtml(settings)}${inputTable}`),
    '</main></body></html>\n',
  ].join('');
}
