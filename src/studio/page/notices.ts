// Errors and warnings. Each says in words which it is, so that colour is never the only sign.
import { describePlace, InputError, type Problem } from '../../errors.js';
import { element } from './dom.js';
import type { Editor } from './editor.js';

const MAX_WARNINGS = 100;
const MAX_UNFOLDED = 2;

export const problemsOf = (error: unknown): readonly Problem[] =>
  error instanceof InputError ? error.problems : [{ message: String(error) }];

export function showNotices(
  box: HTMLElement,
  editor: Editor,
  problems: readonly Problem[],
  warnings: readonly string[] = [],
): void {
  const errors = problems.map(({ message, place }) => {
    const line = element('p', { className: 'error' }, element('strong', {}, 'Error '));
    if (place && editor.holds(place))
      line.append(element('button', { className: 'link', onclick: () => editor.reveal(place) }, describePlace(place)));
    else if (place) line.append(describePlace(place));
    line.append(place ? `: ${message}` : message);
    return line;
  });
  const distinct = [...new Set(warnings)];
  const lines = distinct
    .slice(0, MAX_WARNINGS)
    .map((warning) => element('p', { className: 'warning' }, element('strong', {}, 'Warning '), warning));
  const fold = () => element('details', {}, element('summary', {}, `${distinct.length} warnings`), ...lines);
  box.replaceChildren(...errors, ...(lines.length > MAX_UNFOLDED ? [fold()] : lines));
}
