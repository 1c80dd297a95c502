// A group of check boxes: which scenarios or variables to show.
import { element } from './dom.js';

export interface Choice {
  id: string;
  title?: string;
  isDefault: boolean;
}

const MAX_BOXES = 8;

export class Choices {
  private all: readonly Choice[] = [];
  /** What the user has ticked or cleared, which outlasts a reload of the model. */
  private readonly ticks = new Map<string, boolean>();

  constructor(
    private readonly box: HTMLElement,
    private readonly noun: string,
    private readonly mostByDefault: number,
    private readonly onChange: () => void,
  ) {}

  clear(): void {
    this.ticks.clear();
    this.show([]);
  }

  get chosen(): string[] {
    return this.all
      .filter(({ id, isDefault }, i) => this.ticks.get(id) ?? (isDefault && i < this.mostByDefault))
      .map(({ id }) => id);
  }

  /** Those that are neither defaults nor touched wait in a list. */
  show(all: readonly Choice[]): void {
    this.all = all;
    const { chosen } = this;
    const isBox = ({ id, isDefault }: Choice, i: number) => this.ticks.has(id) || (isDefault && i < MAX_BOXES);
    const boxes = all.filter(isBox).map(({ id, title = '' }) => {
      const input = element('input', { type: 'checkbox', checked: chosen.includes(id) });
      input.onchange = () => this.tick(id, input.checked);
      return element('label', { className: 'check', title }, input, id);
    });
    const list = element('select', { ariaLabel: `Another ${this.noun}` });
    for (const [i, choice] of all.entries()) if (!isBox(choice, i)) list.append(new Option(choice.id, choice.id));
    const add = element('button', { ariaLabel: `Add the ${this.noun}` }, 'Add');
    add.onclick = () => {
      this.tick(list.value, true);
      this.show(this.all);
      (this.box.querySelector('select') ?? this.box.querySelector('input'))?.focus();
    };
    this.box.replaceChildren(...boxes, ...(list.length > 0 ? [list, add] : []));
  }

  private tick(id: string, isOn: boolean): void {
    this.ticks.set(id, isOn);
    this.onChange();
  }
}
