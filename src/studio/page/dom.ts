// Small helpers for the page. Users' text enters it only as text nodes and properties.
import { InputError } from '../../errors.js';

export const byId = <T extends HTMLElement = HTMLElement>(id: string): T => document.getElementById(id) as T;
export const field = (id: string): HTMLInputElement => byId<HTMLInputElement>(id);

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Keeps the choice if it is still offered. `none` labels a last option whose value is empty. */
export function offer(id: string, values: readonly string[], none?: string): void {
  const select = byId<HTMLSelectElement>(id);
  const chosen = select.options.length > 1 || select.value ? select.value : undefined;
  const options = [...values.map((value) => new Option(value, value)), ...(none ? [new Option(none, '')] : [])];
  select.replaceChildren(...options);
  if (options.some(({ value }) => value === chosen)) select.value = chosen as string;
}

/** Undefined if the field is empty. */
export function optionalNumber(input: HTMLInputElement): number | undefined {
  if (input.validity.badInput) throw new InputError(`${nameOf(input)} is not a number`);
  return input.value === '' ? undefined : input.valueAsNumber;
}

export function requiredNumber(input: HTMLInputElement): number {
  const value = optionalNumber(input);
  if (value === undefined) throw new InputError(`${nameOf(input)} needs a number`);
  return value;
}

const nameOf = (input: HTMLInputElement) => input.ariaLabel ?? input.labels?.[0]?.textContent?.trim();

export const rounded = (value: number, digits = 4): number => Number(value.toPrecision(digits));

export function save(blob: Blob, name: string): void {
  const href = URL.createObjectURL(blob);
  element('a', { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function selectTab(tab: HTMLElement): void {
  for (const other of tab.parentElement?.children ?? []) {
    other.ariaSelected = String(other === tab);
    (other as HTMLElement).tabIndex = other === tab ? 0 : -1;
    byId(other.getAttribute('aria-controls') as string).hidden = other !== tab;
  }
}

export function wireTabs(): void {
  for (const list of document.querySelectorAll('[role=tablist]')) {
    const tabs = [...list.children] as HTMLElement[];
    selectTab(tabs[0]);
    for (const [i, tab] of tabs.entries()) {
      tab.onclick = () => selectTab(tab);
      tab.onkeydown = (event) => {
        const to = { ArrowLeft: i - 1, ArrowRight: (i + 1) % tabs.length, Home: 0, End: -1 }[event.key];
        const next = to === undefined ? undefined : tabs.at(to);
        if (!next) return;
        event.preventDefault();
        selectTab(next);
        next.focus();
      };
    }
  }
}
