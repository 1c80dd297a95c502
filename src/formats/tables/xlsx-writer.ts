// Writes an XLSX workbook as its rows arrive. Text is stored as text, so none is ever run as a formula.
import { Zip, ZipDeflate } from 'fflate';
import { RunError } from '../../errors.js';
import type { Cell } from './csv.js';
import type { TableEncoder } from './encoder.js';

const MAX_ROWS = 2 ** 20;
const MAX_COLUMNS = 2 ** 14;
const MAX_BYTES = 2 ** 32 - 2 ** 24;
const CHARACTERS_PER_PUSH = 2 ** 18;
const DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';
const SCHEMAS = 'http://schemas.openxmlformats.org';
const MAIN = `xmlns="${SCHEMAS}/spreadsheetml/2006/main"`;
const RELATIONS = `${SCHEMAS}/officeDocument/2006/relationships`;
const CONTENT = 'application/vnd.openxmlformats';

const escapeText = (text: string): string =>
  text
    .replace(
      /_(?=x[\da-f]{4}_)|[^\P{Cc}\t\n]|[\uFFFE\uFFFF]/giu,
      (char) => `_x${char.charCodeAt(0).toString(16).padStart(4, '0')}_`,
    )
    .replace(/[&<>]/g, (char) => `&#${char.charCodeAt(0)};`);

function cellXml(cell: Cell): string {
  if (cell === undefined) return '<c/>';
  if (typeof cell === 'number' && Number.isFinite(cell)) return `<c><v>${cell}</v></c>`;
  return `<c t="inlineStr"><is><t xml:space="preserve">${escapeText(String(cell))}</t></is></c>`;
}

function describingParts(sheetCount: number): Record<string, string> {
  const each = (part: (n: number) => string) => Array.from({ length: sheetCount }, (_, i) => part(i + 1)).join('');
  const relations = (inner: string) =>
    `<Relationships xmlns="${SCHEMAS}/package/2006/relationships">${inner}</Relationships>`;
  const relation = (n: number, type: string, target: string) =>
    `<Relationship Id="rId${n}" Type="${RELATIONS}/${type}" Target="${target}"/>`;
  const override = (part: string, type: string) =>
    `<Override PartName="/xl/${part}.xml" ContentType="${CONTENT}-officedocument.spreadsheetml.${type}+xml"/>`;
  const types = [
    `<Default Extension="rels" ContentType="${CONTENT}-package.relationships+xml"/>`,
    '<Default Extension="xml" ContentType="application/xml"/>',
    override('workbook', 'sheet.main'),
    each((n) => override(`worksheets/sheet${n}`, 'worksheet')),
  ];
  const sheets = each((n) => `<sheet name="results${n > 1 ? ` ${n}` : ''}" sheetId="${n}" r:id="rId${n}"/>`);
  return {
    '[Content_Types].xml': `<Types xmlns="${SCHEMAS}/package/2006/content-types">${types.join('')}</Types>`,
    '_rels/.rels': relations(relation(1, 'officeDocument', 'xl/workbook.xml')),
    'xl/workbook.xml': `<workbook ${MAIN} xmlns:r="${RELATIONS}"><sheets>${sheets}</sheets></workbook>`,
    'xl/_rels/workbook.xml.rels': relations(each((n) => relation(n, 'worksheet', `worksheets/sheet${n}.xml`))),
  };
}

/** A sheet that is full is continued on another, under the same header. */
export class XlsxEncoder implements TableEncoder {
  private readonly zip = new Zip((error, bytes) => {
    if (error) throw error;
    this.packedBytes += bytes.length;
    this.emit(bytes);
  });
  private part!: ZipDeflate;
  private pending = '';
  private packedBytes = 0;
  private partBytes = 0;
  private sheetCount = 0;
  private rowCount = 0;

  constructor(
    private readonly header: readonly string[],
    private readonly emit: (bytes: Uint8Array) => void,
    private readonly rowsPerSheet = MAX_ROWS,
  ) {
    if (header.length > MAX_COLUMNS)
      throw new RunError(`a sheet holds at most ${MAX_COLUMNS} columns; write CSV or Parquet`);
    this.startSheet();
  }

  add(row: readonly Cell[]): void {
    if (this.rowCount === this.rowsPerSheet) {
      this.endSheet();
      this.startSheet();
    }
    this.pending += `<row r="${++this.rowCount}">${row.map(cellXml).join('')}</row>`;
    if (this.pending.length >= CHARACTERS_PER_PUSH) this.push(false);
  }

  finish(): void {
    this.endSheet();
    for (const [name, xml] of Object.entries(describingParts(this.sheetCount))) {
      this.startPart(name, xml);
      this.push(true);
    }
    this.zip.end();
  }

  private startPart(name: string, xml: string): void {
    this.part = new ZipDeflate(name, { level: 1 });
    // A fixed date makes equal results equal files.
    this.part.mtime = new Date(2000, 0, 1);
    this.zip.add(this.part);
    this.partBytes = 0;
    this.pending = DECLARATION + xml;
  }

  private startSheet(): void {
    this.startPart(`xl/worksheets/sheet${++this.sheetCount}.xml`, `<worksheet ${MAIN}><sheetData>`);
    this.rowCount = 0;
    this.add(this.header);
  }

  private endSheet(): void {
    this.pending += '</sheetData></worksheet>';
    this.push(true);
  }

  private push(isLast: boolean): void {
    const bytes = new TextEncoder().encode(this.pending);
    this.pending = '';
    this.partBytes += bytes.length;
    if (Math.max(this.partBytes, this.packedBytes) > MAX_BYTES) {
      throw new RunError('the results pass 4 GB, too much for XLSX; write CSV or Parquet');
    }
    this.part.push(bytes, isLast);
  }
}
