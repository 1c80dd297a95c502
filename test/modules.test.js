import { loadPlatform, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import { cli, inputErrorOf, platformOf, scratch } from './support/helpers.js';
import { workbook } from './support/workbook.js';

const HEADER = ['on', 'id', 'class', 'num', 'assignments.start_', 'assignments.ode_', 'actors', 'output'];
const ROWS = [
  [1, 'k', 'Const', 0.5],
  [0, 'k', 'Const', 9],
  [1, 'x', 'Record', undefined, 2.5, undefined, undefined, 'TRUE'],
  [1, 'p', 'Process', undefined, undefined, 'k*x', 'x ='],
];
const delimited = (rows, separator = ',') => rows.map((row) => row.join(separator)).join('\r\n');
const STATEMENTS = [
  { action: 'hasMeta', author: 'a tool' },
  { id: 'k', class: 'Const', num: 0.5, notes: null },
  { id: 'x', class: 'Record', output: true, assignments: { start_: 2.5 } },
  { id: 'p', class: 'Process', actors: [{ target: 'x', stoichiometry: -1 }], assignments: { ode_: 'k*x' } },
];
const YAML = `
- {id: k, class: Const, num: 5e-1}
- &record {id: x, class: Record, output: true, assignments: {start_: 2.5}}
- <<: *record
  id: p
  class: Process
  output: false
  actors: x =>
  assignments:
    ode_: k*x
`;

describe('one model in every type of module', () => {
  const transposed = HEADER.map((name, i) => [name, ...ROWS.map((row) => row[i])]);
  const byParts =
    'id,class,num,assignments.START_,assignments.ode_,actors[0].target,actors[0].stoichiometry,Output,tags[]\nk,const,0.5,,,,,,a;b\nx,Record,,2.5,,,,1\np,Process,,,k*x,x,-1';

  test.each([
    ['m.json type json', JSON.stringify(STATEMENTS)],
    ['m.yml type yaml', YAML],
    ['m.yaml', `\`\`\`yaml${YAML}\`\`\`\n`],
    ['m.csv type table', delimited([HEADER, ...ROWS])],
    ['m.csv', delimited([['Title'], HEADER, ...ROWS], ';').replace(/(\d)\.5/g, '$1,5')],
    ['m.tsv with {transpose: true}', delimited(transposed, '\t')],
    ['parts.csv', byParts],
    ['m.xlsx type xlsx with {sheet: 1, omitRows: 2}', workbook({ a: [], b: [HEADER, [], ['On?', 'Name'], ...ROWS] })],
    ['m.xlsx type table with {sheet: model}', workbook({ a: [], model: [HEADER, ...ROWS] })],
  ])('%s', async (include, content) => {
    const platform = await platformOf(`include ${include};`, { [include.split(' ')[0]]: content });
    expect(platform.warnings).toEqual([]);
    const result = await sim(platform.model(), { saveat: [2] });
    expect([result.observables, result.values('x')[0]]).toEqual([['x'], expect.closeTo(2.5 / Math.E, 6)]);
  });
});

describe('faults are placed in their own file', () => {
  test.each([
    [
      'm.json',
      '[\n {"id": "x", "class": "Record",\n  "assignments": {"start_": "1 + kk"}}]',
      'm.json:3:34: unknown id "kk"',
    ],
    ['m.json', '[{"id": "x" "class": 1}]', 'm.json:1:13: expected "," or "}"'],
    ['m.json', '{"id": "x"}', 'm.json:1:1: expected a list'],
    ['m.yml', '- id: k\n  class: Const\n  num: many', 'm.yml:3:8: expected a number'],
    ['m.yml', '- &a [*a]', 'm.yml:1:7: no anchor "a"'],
    ['m.csv', 'id,class,num\nk,Const,1\nq,Const,one', 'm.csv, row 3, column "num": expected a number'],
    ['m.csv', 'name,value\nk,1', 'a table module needs a column "id"'],
  ])('%s: %j', async (file, content, message) => {
    expect(await inputErrorOf(platformOf(`include ${file};`, { [file]: content }))).toContain(message);
  });

  test.each(['m.heta', 'm.xml', 'm.json', 'm.yml', 'm.csv'])('an empty %s', async (file) => {
    expect(await inputErrorOf(loadPlatform(file, { files: { [file]: '\n' } }))).toContain(`${file}: the file is empty`);
  });

  test('a missing sheet, and a URL', async () => {
    const files = { 'm.xlsx': workbook({ a: [] }) };
    expect(await inputErrorOf(platformOf('include m.xlsx with {sheet: 1};', files))).toContain(
      'index.heta:1:1: there is no sheet 1',
    );
    expect(await inputErrorOf(platformOf('include "https://example.invalid/m.heta";'))).toContain('nothing is fetched');
  });

  test('an unknown column of a table is one warning', async () => {
    const { warnings } = await platformOf('include m.csv;', { 'm.csv': 'id,class,num,unit\na,Const,1,h\nb,Const,2,h' });
    expect(warnings).toEqual(['m.csv, row 1, column "unit": ignored: unknown property "unit"; did you mean "units"?']);
  });
});

test('#setScenario with both tspan and saveat ends with its saveat', async () => {
  const platform = await platformOf('x @Record .= 1; s #setScenario {tspan: [0, 1], saveat: [0, 5]};');
  expect([...platform.scenario('s').saveat]).toEqual([0, 5]);
});

describe('check', () => {
  const source =
    'k @Const = 2 * 3;\nk {units: h};\n\tx @Record .= k + kel;\ny @Record;\ns #setScenario {parameters: {k: 1, q: 2}};';

  test('shows faults of every kind at once, with their lines, and none that only follows from another', () => {
    const { status, stderr } = cli(['check', '.'], scratch({ 'index.heta': source }));
    expect(status).toBe(2);
    expect(
      stderr
        .match(/^error: index\.heta:\d+/gm)
        .map((line) => line.at(-1))
        .sort(),
    ).toEqual(['1', '3', '4', '5']);
    expect(stderr).toContain(`  3 | \tx @Record .= k + kel;\n    | \t${' '.repeat(17)}^\n`);
  });

  test('gives them as JSON too', () => {
    const { stdout } = cli(['check', '.', '--json'], scratch({ 'index.heta': 'x @Record .= q;' }));
    expect(JSON.parse(stdout).errors).toMatchObject([
      { file: 'index.heta', line: 1, column: 14, source: 'x @Record .= q;' },
    ]);
  });
});
