// A slider, a value and a spread for each constant.
import type { Constant, PopulationRequest } from '../messages.js';
import { byId, element, field, rounded } from './dom.js';

/** More rows than this are reached through the filter. */
const MAX_ROWS = 60;

/** A slider runs from −1 to 1: over a factor of ten each way, or linearly about zero. */
const valueAt = (anchor: number, position: number) =>
  position === 0 ? anchor : rounded(anchor === 0 ? position : anchor * 10 ** position, 3);
const positionOf = (anchor: number, value: number) => (anchor === 0 ? value : Math.log10(value / anchor));

export class Sliders {
  private constants: readonly Constant[] = [];
  /** Only what the user has set. The rest follow the files. */
  private readonly values = new Map<string, number>();
  private spreads = new Map<string, number>();

  constructor(private readonly onChange: () => void) {
    field('filter').oninput = () => this.render();
    byId('reset').onclick = () => {
      this.values.clear();
      this.adopt({});
    };
  }

  clear(spreads: Record<string, number> = {}): void {
    this.values.clear();
    this.spreads = new Map(Object.entries(spreads));
    field('filter').value = '';
    this.show([]);
  }

  /** An edit to a value in the files wins over its slider. */
  show(constants: readonly Constant[]): void {
    const before = new Map(this.constants.map(({ id, value }) => [id, value]));
    for (const { id, value } of constants) if (!Object.is(before.get(id), value)) this.values.delete(id);
    this.constants = constants;
    this.render();
  }

  adopt(values: Record<string, number>): void {
    for (const [id, value] of Object.entries(values)) this.values.set(id, value);
    this.render();
    this.onChange();
  }

  read(): Pick<PopulationRequest, 'parameters' | 'spreads'> {
    const set = this.constants.filter(({ id }) => this.values.has(id));
    const spreads = this.constants.flatMap((constant) => {
      const [centre, percent] = [this.valueOf(constant), this.spreads.get(constant.id)];
      return percent && centre !== undefined ? [[constant.id, { centre, percent }] as const] : [];
    });
    return {
      parameters: Object.fromEntries(set.map(({ id }) => [id, this.values.get(id) as number])),
      spreads: Object.fromEntries(spreads),
    };
  }

  /** Undefined while each scenario has its own. */
  private valueOf({ id, value, differs }: Constant): number | undefined {
    return this.values.get(id) ?? (differs ? undefined : value);
  }

  private render(): void {
    const wanted = field('filter').value.trim().toLowerCase();
    const found = this.constants.filter(({ id, title = '' }) => `${id} ${title}`.toLowerCase().includes(wanted));
    byId('sliders').replaceChildren(...found.slice(0, MAX_ROWS).map((constant) => this.row(constant)));
    const more = found.length > MAX_ROWS ? `${found.length - MAX_ROWS} more; filter to find them.` : '';
    byId('more-sliders').textContent = found.length === 0 ? 'No parameters to show.' : more;
  }

  private row(constant: Constant): HTMLElement {
    const { id, title, units, value, differs } = constant;
    let anchor = Number.isFinite(value) ? value : 1;
    const slider = element('input', { type: 'range', min: '-1', max: '1', step: '0.01', ariaLabel: id });
    const box = element('input', { type: 'number', step: 'any', ariaLabel: `${id} value` });
    const spread = element('input', { type: 'number', min: '0', step: 'any', ariaLabel: `${id} CV, per cent` });
    const about = element('small', {}, [units, title].filter(Boolean).join(' · '));
    const name = element(
      'span',
      { className: 'name', title: about.textContent ?? '' },
      element('b', {}, id),
      ' ',
      about,
    );
    const row = element('div', { className: 'parameter' }, name, slider, box, spread);
    box.placeholder = differs ? 'varies' : String(value);
    if (differs) box.title = 'Each scenario has its own value. One typed here replaces them all.';
    spread.value = String(this.spreads.get(id) ?? '');

    const refresh = (source?: HTMLElement) => {
      const now = this.valueOf(constant);
      if (source !== box) box.value = now !== undefined && Number.isFinite(now) ? String(rounded(now, 6)) : '';
      if (source !== slider) {
        const shown = now ?? value;
        if (Number.isFinite(shown) && !(Math.abs(positionOf(anchor, shown)) <= 1)) anchor = shown;
        slider.value = String(positionOf(anchor, shown));
      }
      slider.ariaValueText = now === undefined ? 'differs by scenario' : `${now} ${units ?? ''}`.trim();
      spread.disabled = now === undefined;
      row.classList.toggle('changed', this.values.has(id));
    };
    const set = (source: HTMLElement, next: number) => {
      if (Number.isNaN(next)) this.values.delete(id);
      else this.values.set(id, next);
      refresh(source);
      this.onChange();
    };
    slider.oninput = () => set(slider, valueAt(anchor, slider.valueAsNumber));
    box.oninput = () => set(box, box.valueAsNumber);
    box.onblur = () => refresh();
    spread.oninput = () => {
      this.spreads.set(id, spread.valueAsNumber || 0);
      this.onChange();
    };
    refresh();
    return row;
  }
}
