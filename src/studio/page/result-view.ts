// One tab's result: its status, plot, warnings, table and downloads.
import type { Cell } from '../../formats/tables/csv.js';
import { drawFigure } from '../../report/draw.js';
import type { Outcome, Report } from '../messages.js';
import { byId, element, rounded, save } from './dom.js';
import type { Editor } from './editor.js';
import { Cancelled, type Engine } from './engine.js';
import { problemsOf, showNotices } from './notices.js';

function cellOf(cell: Cell): HTMLElement {
  if (typeof cell === 'string') return element('th', { scope: 'row' }, cell);
  return element('td', {}, cell === undefined || Number.isNaN(cell) ? '–' : String(rounded(cell)));
}

function tableOf({ header, rows }: NonNullable<Outcome['digest']>): HTMLElement {
  const head = element('tr', {}, ...header.map((name) => element('th', { scope: 'col' }, name)));
  const body = rows.map((row) => element('tr', {}, ...row.map(cellOf)));
  return element('table', {}, element('thead', {}, head), element('tbody', {}, ...body));
}

export class ResultView {
  private readonly status = element('p', { role: 'status' });
  private readonly progress = element('progress', { hidden: true, ariaLabel: 'Progress' });
  private readonly notices = element('div', { className: 'notices', role: 'alert' });
  private readonly digest = element('div', { className: 'digest' });
  private readonly plot = element('div', { className: 'plot' });
  private readonly format = element('select', { ariaLabel: 'Format of tables' });
  private readonly buttons = element('span', { className: 'row' });
  private readonly downloads = element('div', { className: 'row downloads', hidden: true });
  private outcome?: Outcome;
  private drawnWidth = 0;

  /** `panelHeight` is asked for at each drawing. */
  constructor(
    private readonly name: string,
    private readonly engine: Engine,
    private readonly editor: Editor,
    private readonly panelHeight?: (width: number) => number,
  ) {
    this.format.append(new Option('CSV', 'csv'), new Option('Excel', 'xlsx'), new Option('Parquet', 'parquet'));
    this.downloads.append('Download', this.buttons, this.format);
    const bar = element('div', { className: 'row status' }, this.status, this.progress);
    byId(`${name}-result`).append(bar, this.notices, this.digest, this.downloads, this.plot);
    new ResizeObserver(() =>
      requestAnimationFrame(() => this.plot.clientWidth !== this.drawnWidth && this.draw()),
    ).observe(this.plot);
  }

  /** Without a fraction, the bar shows only that work is under way. */
  report = ({ fraction, text }: Partial<Report>): void => {
    this.progress.hidden = false;
    if (fraction !== undefined && Number.isFinite(fraction)) this.progress.value = fraction;
    else this.progress.removeAttribute('value');
    this.status.ariaBusy = 'true';
    this.status.textContent = text ?? '';
  };

  clear(text: string): void {
    this.outcome = undefined;
    for (const part of [this.notices, this.digest, this.plot, this.buttons]) part.replaceChildren();
    this.retire(text);
  }

  /** What is on show no longer matches the inputs: it stays, faded, but cannot be downloaded. */
  retire(text: string): void {
    this.say(text);
    this.downloads.hidden = true;
    this.plot.classList.add('stale');
    this.notices.replaceChildren();
  }

  fail(error: unknown): void {
    this.retire(error instanceof Cancelled ? 'Cancelled.' : 'The run failed.');
    if (!(error instanceof Cancelled)) showNotices(this.notices, this.editor, problemsOf(error));
  }

  show(outcome: Outcome): void {
    // Buttons are kept where they can be, so that one does not lose the focus.
    if (String(outcome.tables) !== String(this.outcome?.tables)) this.offerTables(outcome.tables);
    this.outcome = outcome;
    this.say(outcome.headline);
    showNotices(this.notices, this.editor, [], outcome.warnings);
    this.digest.replaceChildren(...(outcome.digest ? [tableOf(outcome.digest)] : []));
    this.downloads.hidden = false;
    this.plot.classList.remove('stale');
    this.draw();
  }

  say(text: string): void {
    this.progress.hidden = true;
    this.status.ariaBusy = 'false';
    if (this.status.textContent !== text) this.status.textContent = text;
  }

  private offerTables(tables: readonly string[]): void {
    const button = (name: string, onclick: () => unknown) =>
      element('button', { onclick, ariaLabel: `Download ${name}` }, name);
    const savePlot = () => save(new Blob([this.plot.innerHTML], { type: 'image/svg+xml' }), `${this.name}.svg`);
    this.buttons.replaceChildren(
      button('plot', savePlot),
      ...tables.map((name) => button(name, () => this.download(name))),
    );
  }

  private async download(table: string): Promise<void> {
    const format = this.format.value;
    this.report({ text: `Writing ${table}.${format}` });
    try {
      save(await this.engine.ask('download', { table, format }), `${table}.${format}`);
    } catch (error) {
      if (error instanceof Cancelled) return;
      showNotices(this.notices, this.editor, problemsOf(error));
    }
    this.say(this.outcome?.headline ?? '');
  }

  private draw(): void {
    const width = this.plot.clientWidth;
    this.drawnWidth = width;
    if (!this.outcome || width === 0) return;
    // The drawing escapes all text, and the page's policy would run no script in it in any case.
    this.plot.innerHTML = drawFigure(this.outcome.figure, { width, height: this.panelHeight?.(width) });
  }
}
