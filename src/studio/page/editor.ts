// A plain text area with line numbers, and a mark on each line that has an error.
import type { Place, Problem } from '../../errors.js';
import { decode } from '../../files/decode.js';
import { byId, element, offer, save, selectTab } from './dom.js';

/** Laying out more than this would make typing stutter. */
const MAX_EDITED_BYTES = 300e3;

export class Editor {
  private readonly chooser = byId<HTMLSelectElement>('file');
  private readonly text = byId<HTMLTextAreaElement>('text');
  private readonly unsaved = new Set<Blob>();
  private files = new Map<string, Blob>();
  private problems: readonly Problem[] = [];
  private lineCount = 0;

  constructor(onEdit: () => void) {
    this.chooser.onchange = () => this.show(this.chooser.value);
    this.text.onscroll = () => this.follow();
    this.text.oninput = () => {
      const blob = new Blob([this.text.value]);
      this.unsaved.delete(this.current);
      this.files.set(this.chooser.value, blob);
      this.unsaved.add(blob);
      this.annotate();
      onEdit();
    };
    byId('save-file').onclick = () => {
      save(this.current, this.chooser.value.replace(/.*\//, ''));
      this.unsaved.delete(this.current);
      this.annotate();
    };
    addEventListener('beforeunload', (event) => this.unsaved.size > 0 && event.preventDefault());
  }

  open(files: Map<string, Blob>, path: string): Promise<void> {
    this.files = files;
    offer('file', [...files.keys()]);
    return this.show(path);
  }

  mark(problems: readonly Problem[]): void {
    this.problems = problems;
    this.annotate();
  }

  holds = (place: Place): boolean => this.files.has(place.file);

  async reveal({ file, line = 1, column }: Place): Promise<void> {
    selectTab(byId('tab-files'));
    if (file !== this.chooser.value) await this.show(file);
    const before = this.text.value.split('\n', line - 1).reduce((length, { length: own }) => length + own + 1, 0);
    const at = before + (typeof column === 'number' ? column - 1 : 0);
    this.text.focus();
    this.text.setSelectionRange(at, at);
    this.text.scrollTop = (line - 5) * Number.parseFloat(getComputedStyle(this.text).lineHeight);
  }

  private get current(): Blob {
    return this.files.get(this.chooser.value) ?? new Blob();
  }

  private async show(path: string): Promise<void> {
    this.chooser.value = path;
    this.text.readOnly = true;
    const blob = this.files.get(path);
    const bytes = blob && blob.size <= MAX_EDITED_BYTES ? new Uint8Array(await blob.arrayBuffer()) : undefined;
    if (blob !== this.files.get(this.chooser.value)) return;
    let content: string | undefined;
    try {
      content = bytes && decode(bytes, path).text;
    } catch {
      // A workbook, or another file that is not text: the placeholder says so.
    }
    this.text.value = content ?? '';
    this.text.readOnly = content === undefined;
    this.text.placeholder =
      content === undefined ? `Only text of up to ${MAX_EDITED_BYTES / 1e3} kB is shown here.` : '';
    this.text.scrollTo(0, 0);
    this.annotate();
  }

  private annotate(): void {
    const count = this.text.value.split('\n').length;
    if (count !== this.lineCount)
      byId('numbers').textContent = Array.from({ length: count }, (_, i) => i + 1).join('\n');
    this.lineCount = count;
    const marks = this.problems.flatMap(({ place }) => {
      if (place?.file !== this.chooser.value || !place.line || this.text.readOnly) return [];
      const mark = element('div', { className: 'mark' }, '✕');
      mark.style.setProperty('--line', String(place.line));
      return [mark];
    });
    byId('marks').replaceChildren(...marks);
    this.text.ariaInvalid = String(marks.length > 0);
    byId('edited').textContent = this.unsaved.has(this.current)
      ? 'Edited in this page only; download it to keep it.'
      : '';
    this.follow();
  }

  private follow(): void {
    byId('underlay').style.translate = `0 ${-this.text.scrollTop}px`;
  }
}
