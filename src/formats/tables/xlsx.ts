// Reads the cells of an XLSX workbook's sheets.
import { SaxesParser } from 'saxes';
import { InputError } from '../../errors.js';
import { decodeText } from '../../files/decode.js';
import { resolveBeside } from '../../files/paths.js';
import { ZipArchive } from '../../files/zip.js';
import { MAX_XML_DEPTH } from '../xml.js';
import type { RawRow } from './delimited.js';

export interface Sheet {
  name: string;
  isHidden: boolean;
  /** Without the empty ones. */
  rows(): RawRow[];
}

type Attributes = Record<string, string | undefined>;

interface Visitor {
  open(name: string, attributes: Attributes, parent?: string): void;
  /** `text` is what the element holds, if it has no children. */
  close?(name: string, text: string, parent?: string): void;
}

const MAX_COLUMNS = 16384;
/** Counting the gaps between them, which cost memory although they cost the file nothing. */
const MAX_CELLS = 2e7;

const decodeEscapes = (text: string): string =>
  text.replace(/_x([\da-f]{4})_/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));

function columnOf(reference: string): number {
  let column = 0;
  for (let i = 0; reference.charCodeAt(i) >= 65; i++) column = 26 * column + (reference.charCodeAt(i) & 31);
  return column - 1;
}

function isDateFormat(id: number, code?: string): boolean {
  if (code === undefined) return (id >= 14 && id <= 22) || (id >= 45 && id <= 47);
  return /[dmyhs]/i.test(code.slice(0, 255).replace(/"[^"]*"|\[[^\]]*\]|[\\_*].|general|standard/gi, ''));
}

class Workbook {
  private readonly archive: ZipArchive;
  private strings: string[] = [];
  private dateStyles: boolean[] = [];

  constructor(
    bytes: Uint8Array,
    private readonly file: string,
  ) {
    this.archive = new ZipArchive(bytes, file);
  }

  sheets(): Sheet[] {
    const main = this.relations('').find(({ type }) => type === 'officeDocument')?.path;
    if (!main?.endsWith('.xml')) this.fail('this is not an XLSX workbook; save it as XLSX or CSV');
    const parts = this.relations(main);
    for (const { type, path } of parts) {
      if (type === 'sharedStrings') this.strings = this.readStrings(path);
      if (type === 'styles') this.dateStyles = this.readDateStyles(path);
    }
    const paths = new Map(parts.map(({ id, path }) => [id, path]));
    const sheets: Sheet[] = [];
    this.walk(main, {
      open: (element, attributes) => {
        if (element !== 'sheet') return;
        const path = paths.get(Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1]) ?? '';
        const { name = '', state = 'visible' } = attributes;
        sheets.push({ name, isHidden: state !== 'visible', rows: () => this.readRows(path) });
      },
    });
    return sheets;
  }

  private fail(message = 'this workbook is damaged or incomplete'): never {
    throw new InputError(message, { file: this.file });
  }

  private walk(path: string, visitor: Visitor, bytes = this.archive.read(path) ?? this.fail()): void {
    const parser = new SaxesParser({ position: false, xmlns: false });
    const open: string[] = [];
    let text = '';
    const addText = (more: string) => {
      text += more;
    };
    parser.on('error', () => this.fail());
    parser.on('doctype', () => this.fail());
    parser.on('opentag', ({ name, attributes }) => {
      const local = name.slice(name.indexOf(':') + 1);
      visitor.open(local, attributes, open.at(-1));
      if (open.push(local) > MAX_XML_DEPTH) this.fail(`elements are nested more than ${MAX_XML_DEPTH} deep`);
      text = '';
    });
    parser.on('text', addText);
    parser.on('cdata', addText);
    parser.on('closetag', () => {
      const name = open.pop() ?? '';
      visitor.close?.(name, text, open.at(-1));
    });
    parser.write(decodeText(bytes, this.file)).close();
  }

  /** The parts that `owner` refers to; the empty path stands for the package. Links outside it are never followed. */
  private relations(owner: string): { id?: string; type: string; path: string }[] {
    const listing = owner.replace(/[^/]*$/, '_rels/$&.rels');
    const bytes = this.archive.read(listing);
    const found: ReturnType<Workbook['relations']> = [];
    const open: Visitor['open'] = (name, { Id, Type = '', Target = '' }) => {
      const path = resolveBeside(owner || 'package', Target).replace(/^\//, '');
      if (name === 'Relationship') found.push({ id: Id, type: Type.slice(Type.lastIndexOf('/') + 1), path });
    };
    if (bytes) this.walk(listing, { open }, bytes);
    return found;
  }

  private readStrings(path: string): string[] {
    const strings: string[] = [];
    const visitor: Visitor = {
      open: (name) => name === 'si' && strings.push(''),
      close(name, text, parent) {
        // rPh holds a guide to pronunciation, not the text.
        if (name === 't' && parent !== 'rPh') strings[strings.length - 1] += decodeEscapes(text);
      },
    };
    const bytes = this.archive.read(path);
    if (bytes) this.walk(path, visitor, bytes);
    return strings;
  }

  private readDateStyles(path: string): boolean[] {
    const codes = new Map<string | undefined, string | undefined>();
    const styles: boolean[] = [];
    this.walk(path, {
      open(name, { numFmtId, formatCode }, parent) {
        if (parent === 'numFmts') codes.set(numFmtId, formatCode);
        if (name === 'xf' && parent === 'cellXfs') styles.push(isDateFormat(Number(numFmtId), codes.get(numFmtId)));
      },
    });
    return styles;
  }

  /** What must not pass for a number or an empty cell becomes text that says what it is. */
  private cellValue({ t: type = 'n', s: style }: Attributes, value?: string, formula?: string): string | number {
    if (value === undefined || (value === '' && type === 'n'))
      return formula === undefined ? '' : `a formula that was never computed: =${formula}`;
    if (type === 's') return (this.strings[Number(value)] ?? this.fail()).trim();
    if (type === 'b') return value === '0' || value === 'false' ? 'false' : 'true';
    if (type !== 'n' || Number.isNaN(Number(value))) return decodeEscapes(value).trim();
    // A spreadsheet turns 0:2:48 or 1.5 into a time or a date as it is typed.
    return this.dateStyles[Number(style)] ? `a date or time (${value})` : Number(value);
  }

  private readRows(path: string): RawRow[] {
    const rows: RawRow[] = [];
    let row = { line: 0, cells: [] as string[], isNumber: [] as boolean[] };
    let [column, cellCount] = [-1, 0];
    let cell: { attributes: Attributes; value?: string; formula?: string } = { attributes: {} };
    const store = (value: string | number) => {
      cellCount += Math.max(0, column + 1 - row.cells.length);
      if (!(column >= 0 && column < MAX_COLUMNS)) this.fail();
      if (cellCount > MAX_CELLS) this.fail(`a sheet has more than ${MAX_CELLS} cells; save it as CSV`);
      if (row.cells.length === 0) rows.push(row);
      const filled = row.cells.length;
      row.cells.length = Math.max(filled, column + 1);
      row.cells.fill('', filled)[column] = String(value);
      if (typeof value === 'number') row.isNumber[column] = true;
    };
    this.walk(path, {
      open(name, attributes) {
        if (name === 'row') {
          row = { line: Number(attributes.r) || row.line + 1, cells: [], isNumber: [] };
          column = -1;
        } else if (name === 'c') {
          column = attributes.r ? columnOf(attributes.r) : column + 1;
          cell = { attributes };
        }
      },
      close: (name, text, parent) => {
        if (name === 'v') cell.value = text;
        else if (name === 'f') cell.formula = text;
        else if (name === 't' && parent !== 'rPh') cell.value = (cell.value ?? '') + text;
        else if (name === 'c') {
          const value = this.cellValue(cell.attributes, cell.value, cell.formula);
          if (value !== '') store(value);
        }
      },
    });
    return rows;
  }
}

export const readWorkbook = (bytes: Uint8Array, file: string): Sheet[] => new Workbook(bytes, file).sheets();
