import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { parquetMetadata, parquetReadObjects } from 'hyparquet';
import { mc, readScenarios } from 'manykin';
import { describe, expect, test } from 'vitest';
import { readTable } from '../dist/formats/tables/table.js';
import { readWorkbook } from '../dist/formats/tables/xlsx.js';
import { XlsxEncoder } from '../dist/formats/tables/xlsx-writer.js';
import { openTable } from '../dist/node/output.js';
import {
  cli,
  hasShared,
  inputErrorOf,
  modelOf,
  odes,
  parseCsv,
  platformOf,
  scratch,
  shared,
} from './support/helpers.js';
import { workbook } from './support/workbook.js';

const MODEL = odes({ x: ['x0', '-k * x'] }, { k: 1, x0: 1, V: 1, v: 2 }, 'dose @TimeSwitcher;');
const ANY = { name: 'test', isHeader: () => true, needs: '' };
const latin1 = (text) => Buffer.from(text, 'latin1');

describe('workbooks', () => {
  const read = (sheets, path = 'b.xlsx') => readScenarios(path, { files: { 'b.xlsx': workbook(sheets) } });

  test.skipIf(!hasShared)('give the same scenarios and measurements as their CSV twins', async () => {
    const [csv, xlsx] = await Promise.all(
      ['csv', 'xlsx'].map((type) => readScenarios(shared(`heta/tables/scenarios.${type}`))),
    );
    expect(csv.length).toBeGreaterThan(2);
    // The workbooks have no saveat, and other noise types.
    const comparable = (scenarios) => scenarios.map(({ places, saveat, ...rest }) => rest);
    expect(comparable(xlsx)).toEqual(comparable(csv));
    const cellsOf = async (type) => {
      const table = await readTable(shared(`heta/tables/measurements.${type}`), ANY);
      const columns = ['t', 'measurement', 'scope', 'prob.mean', 'prob.sigma', 'scenario'].map((key) =>
        table.find(key, key.replace('scenario', 'condition')),
      );
      const cell = (text) => (Number.isNaN(Number(text)) ? text : Number(Number(text).toFixed(9)));
      return Array.from(table.rows(), (row) => columns.map((column) => cell(row.text(column))));
    };
    expect(await cellsOf('xlsx')).toEqual(await cellsOf('csv'));
  });

  test('are read below a title, with gaps, booleans, rich text and numbers stored as text', async () => {
    const rich = { xml: 't="inlineStr"><is><r><t>hi</t></r><r><t>gh</t></r><rPh><t>x</t></rPh></is>' };
    const rows = [['Study 7'], [], [undefined, ' ID ', 'Parameters.k', 'tspan', 'events_active.dose']];
    rows.push(
      [undefined, 'low', 1.234, '2,5', { xml: 't="b"><v>0</v>' }],
      [],
      [undefined, rich, undefined, { xml: '><f>1+2</f><v>3</v>' }],
    );
    expect(await read({ notes: [['nothing here']], arms: rows })).toMatchObject([
      { id: 'low', parameters: { k: 1.234 }, tspan: 2.5, eventsActive: { dose: false } },
      { id: 'high', parameters: {}, tspan: 3 },
    ]);
  });

  test('a sheet can be named', async () => {
    const sheets = { one: [['id'], ['a']], two: [['id'], ['b']] };
    expect(await read(sheets, 'b.xlsx#Two')).toMatchObject([{ id: 'b' }]);
    expect(await inputErrorOf(read(sheets, 'b.xlsx#tow'))).toContain('did you mean "two"?');
  });

  test.each([
    ['a date or time', 's="1"><v>0.0019</v>'],
    ['never computed', '><f>A1*2</f>'],
    ['#DIV/0!', 't="e"><v>#DIV/0!</v>'],
  ])('a cell that is no number is refused: %s', async (cause, xml) => {
    const message = await inputErrorOf(
      read({
        one: [
          ['id', 'tspan'],
          ['a', { xml }],
        ],
      }),
    );
    expect(message).toContain('b.xlsx, row 2, column "tspan"');
    expect(message).toContain(cause);
  });

  test('an old Excel file is named as such', async () => {
    expect(await inputErrorOf(readScenarios('a.xls', { files: { 'a.xls': latin1('\xd0\xcf\x11\xe0\0') } }))).toContain(
      'Excel 97',
    );
  });
});

describe('patients tables as people save them', () => {
  async function read(content) {
    const options = { patients: 'p.csv', files: { 'p.csv': content }, saveat: [1], threads: 1 };
    const { value, warnings } = await mc(await modelOf(MODEL), {
      ...options,
      outputFunc: ({ id, parameters }) => ({ output: [id, parameters.k] }),
    });
    return [value, warnings.join('\n')];
  }

  test.each([
    ['letter case', 'ID,K\na,2\nb,3', /^$/],
    ['a Markdown table in a fence', '```\n| id | k |\n|---|--:|\n| a | 2 |\n| b | 3 |\n```\n', /^$/],
    ['group names above the header', 'Who,Values\nid,k\na,2\nb,3\n# checked\n', /^$/],
    ['remarks', 'id,k,Remarks,Remarks\na,2,fine,\nb,3,,late', /column "Remarks": this column is ignored/],
    ['totals', 'id,k\na,2\nb,3\nTotal,5\n', /row 4.*left out as a row of totals/],
  ])('%s', async (_, content, warning) => {
    expect(await read(content)).toEqual([
      [
        ['a', 2],
        ['b', 3],
      ],
      expect.stringMatching(warning),
    ]);
  });

  test('a row with no values is pointed out', async () => {
    expect((await read('id,k\na,2\nSource: our trial'))[1]).toMatch(/row 3.*no values/);
  });

  test('a guessed encoding is reported if it touches an id, and a stray byte spoils nothing else', async () => {
    const stray = Buffer.concat([Buffer.from('id,k\nЖора,2\n'), latin1('Zo\xeb,3')]);
    expect(await read(stray)).toEqual([
      [
        ['Жора', 2],
        ['Zoë', 3],
      ],
      expect.stringContaining('not valid UTF-8'),
    ]);
    expect((await read(latin1('id,k\n\xc6\xee\xf0\xe0,2')))[1]).toMatch(/row 2.*encoding was guessed/);
    expect(await read(latin1('\xc6\xee\xf0\xe0\nid,k\na,2'))).toEqual([[['a', 2]], '']);
  });

  test('a column that is read must appear once', async () => {
    expect(await inputErrorOf(read('k,k\n1,2'))).toContain('this column appears twice');
  });
});

test('ids in a scenarios header match in any case that leaves no doubt', async () => {
  const add = async (text) =>
    (await platformOf(MODEL)).addScenarios(await readScenarios('s.csv', { files: { 's.csv': text } }));
  expect((await add('id,PARAMETERS.X0,parameters.V,Events_Active.DOSE\na,5,6,0')).scenario('a')).toMatchObject({
    parameters: { x0: 5, V: 6 },
    eventsActive: { dose: false },
  });
  expect(await inputErrorOf(add('id,parameters.k,parameters.K\na,1,2'))).toContain('sets parameters.k twice');
  expect(await inputErrorOf(add('id,parameters.X\na,1'))).toContain('unknown parameter "X"');
});

describe('results', () => {
  const toBuffer = (path) => Uint8Array.from(readFileSync(path)).buffer;

  function encode(header, rows, rowsPerSheet) {
    const pieces = [];
    const encoder = new XlsxEncoder(header, (bytes) => pieces.push(bytes), rowsPerSheet);
    for (const row of rows) encoder.add(row);
    encoder.finish();
    return readWorkbook(Buffer.concat(pieces), 'out.xlsx').map((sheet) => sheet.rows());
  }

  test('are the same in CSV, XLSX and Parquet, and an id like a formula stays text', async () => {
    const folder = scratch({ 'index.heta': MODEL, 'p.csv': 'id,k\n=1+1,0.3\nb,2' });
    for (const type of ['csv', 'xlsx', 'parquet']) {
      expect(
        cli(['mc', '.', '--patients', 'p.csv', '--saveat', '0;1', '--threads', '1', '--out', `o.${type}`], folder)
          .status,
      ).toBe(0);
    }
    const csv = parseCsv(readFileSync(join(folder, 'o.csv'), 'utf8'));
    expect(csv[0].id).toBe("'=1+1");
    const expected = csv.map((row) => ({ ...row, id: row.id.replace("'", ''), t: Number(row.t), x: Number(row.x) }));
    expect(await parquetReadObjects({ file: toBuffer(join(folder, 'o.parquet')) })).toEqual(expected);
    const [header, ...rows] = readWorkbook(readFileSync(join(folder, 'o.xlsx')), 'o.xlsx')[0].rows();
    const typed = ({ cells, isNumber }) =>
      header.cells.map((name, i) => [name, isNumber[i] ? Number(cells[i]) : cells[i]]);
    expect(rows.map((row) => Object.fromEntries(typed(row)))).toEqual(expected);
  });

  test('XLSX keeps any text and every digit', () => {
    const text = fc
      .oneof(fc.string({ unit: 'binary' }), fc.constantFrom('_x0041_', '<&>', '\0\r\uffff'))
      .map((inner) => `=${inner}.`);
    const property = fc.property(text, fc.double(), (word, number) => {
      expect(encode(['a', 'b', 'c'], [[word, undefined, number]])[0][1].cells).toEqual([word, '', String(number)]);
    });
    fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test('a full sheet is continued on the next', () => {
    const sheets = encode(['n'], [[1], [2], [3]], 3);
    expect(sheets.map((rows) => rows.map(({ cells }) => cells[0]))).toEqual([
      ['n', '1', '2'],
      ['n', '3'],
    ]);
  });

  test('Parquet is written a row group at a time, with nulls and NaN kept apart', async () => {
    const path = join(scratch(), 'o.parquet');
    const header = Array.from({ length: 64 }, (_, i) => `c${i % 63}`);
    const rowOf = (i) => [i, undefined, NaN, 'ok', ...Array(60).fill(0.5)];
    const table = await openTable(path);
    await table.write(
      header,
      Array.from({ length: 16400 }, (_, i) => rowOf(i)),
    );
    await table.close();
    const file = toBuffer(path);
    expect(parquetMetadata(file).row_groups.length).toBe(2);
    const [last] = await parquetReadObjects({ file, rowStart: 16399, rowEnd: 16400 });
    expect(last).toMatchObject({ c0: 16399, c1: null, c2: NaN, c3: 'ok', c0_2: 0.5 });
  });
});
