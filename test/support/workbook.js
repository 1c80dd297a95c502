// Builds XLSX workbooks for the reader's tests, without the project's own writer.
import { strToU8, zipSync } from 'fflate';

/** A cell is a number, text (shared), undefined, or `{ xml }` for the attributes and inside of its <c>. */
export function workbookParts(sheets) {
  const strings = [];
  const cell = (value, column, line) => {
    const start = `<c r="${String.fromCharCode(65 + column)}${line}"`;
    if (value === undefined) return '';
    if (typeof value === 'string') return `${start} t="s"><v>${strings.push(value) - 1}</v></c>`;
    return typeof value === 'number' ? `${start}><v>${value}</v></c>` : `${start} ${value.xml}</c>`;
  };
  const row = (cells, i) =>
    `<row r="${i + 1}">${cells.map((value, column) => cell(value, column, i + 1)).join('')}</row>`;
  const link = (id, type, target) => `<Relationship Id="${id}" Type="relationships/${type}" Target="${target}"/>`;
  const names = Object.keys(sheets);
  const links = names.map((name) => link(name, 'worksheet', `/xl/${name}.xml`)).join('');
  return {
    '_rels/.rels': `<Relationships>${link('main', 'officeDocument', 'xl/workbook.xml')}</Relationships>`,
    'xl/workbook.xml': `<workbook>${names.map((name) => `<sheet name="${name}" r:id="${name}"/>`).join('')}</workbook>`,
    'xl/_rels/workbook.xml.rels': `<Relationships>${links}${link('s', 'sharedStrings', 'strings.xml')}${link('y', 'styles', 'styles.xml')}</Relationships>`,
    'xl/styles.xml': '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="21"/></cellXfs></styleSheet>',
    ...Object.fromEntries(
      names.map((name) => [`xl/${name}.xml`, `<worksheet>${sheets[name].map(row).join('')}</worksheet>`]),
    ),
    'xl/strings.xml': `<sst>${strings.map((text) => `<si><t>${text}</t></si>`).join('')}</sst>`,
  };
}

export const zipped = (parts) =>
  zipSync(Object.fromEntries(Object.entries(parts).map(([name, xml]) => [name, strToU8(xml)])));
export const workbook = (sheets) => zipped(workbookParts(sheets));
