// Whatever a file holds, loading it gives a model or an InputError.
import fc from 'fast-check';
import { InputError, loadPlatform, readScenarios, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import { inputErrorOf, platformOf } from './support/helpers.js';
import {
  assignmentRule,
  DECAY,
  event,
  lambda,
  math,
  parameter,
  rateRule,
  reaction,
  sbml,
  tag,
} from './support/sbml.js';
import { workbook, workbookParts, zipped } from './support/workbook.js';

const RUNS = Number(process.env.MANYKIN_FUZZ_RUNS ?? 300);
const load = (file, content) => loadPlatform(file, { files: { [file]: content } });

/** The text with a few of its tokens deleted, moved or replaced. */
function damaged(text, pattern, extras) {
  const tokens = text.match(pattern);
  const edit = fc.tuple(fc.nat(tokens.length - 1), fc.nat(2), fc.constantFrom('', ...extras, ...tokens));
  return fc.array(edit, { minLength: 1, maxLength: 3 }).map((edits) => {
    const copy = [...tokens];
    for (const [at, count, token] of edits) copy.splice(at, count, token);
    return copy.join('');
  });
}

async function fuzz(file, contents) {
  const outcomes = new Set();
  const property = fc.asyncProperty(contents, async (content) => {
    try {
      const model = (await load(file, content)).model();
      outcomes.add('loaded');
      model.system(model.observables, Object.keys(model.events));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      outcomes.add('refused');
    }
  });
  await fc.assert(property, { seed: 3, numRuns: RUNS });
  expect(outcomes.size).toBe(2);
}

const WORDS = /\w+|\s+|./gs;
const ODD = ['__proto__', 'constructor', 'null', 'NaN', '1e999', '-1', 't', '"', '\\', 'é'];
const SBML = sbml({
  ...DECAY,
  FunctionDefinitions: [lambda('f', ['x'], ['plus', ['#rateOf', 'x'], ['root', '<degree><cn>3</cn></degree>', 'x']])],
  Parameters: [parameter('k', 0.5), parameter('y', 0, false), parameter('z', 1, false)],
  InitialAssignments: [tag('initialAssignment', { symbol: 'z' }, math('<cn type="rational">1<sep/>2</cn>'))],
  Rules: [assignmentRule('y', ['@f', 'S']), rateRule('c', '<piecewise><piece><cn>1</cn><true/></piece></piecewise>')],
  Reactions: [reaction('r', [{ species: 'S', id: 'n', stoichiometry: 2 }], [], ['times', 'k', 'S', 'n'])],
  Events: [event('e', ['gt', 'time', 1], { z: ['minus', 'S'], S: 1 }, { delay: 'k', priority: 1 })],
});
const HETA = `#defineFunction f {arguments: [a], math: "a^2"};
abstract namespace base begin c @Compartment .= 1; S @Species {compartment: c} .= f(2); end
#importNS {fromSpace: base, prefix: b_, rename: {c: c}}; #import T {fromSpace: base, fromId: S};
k @Const = 1; r @Reaction {actors: 2 b_S => T} := k * b_S; sw @DSwitcher {trigger: T > 1 and t < 3}; T [sw]= 0;
block {output: true} begin T; end q @TimeScale {slope: 2}; #delete q; s #setScenario {saveat: [1], parameters: {k: 2}};`;
const ROWS = [
  ['on', 'id', 'class', 'num', 'assignments.ode_', 'tags[]'],
  [1, 'k', 'Const', 2],
  [1, 'y', 'Record', undefined, 'k*t', 'a;b'],
];

describe('seeded damage gives a model or a clean error', () => {
  test('Heta', () => fuzz('m.heta', damaged(HETA, WORDS, ODD)));

  test('maths', () => {
    const formulas = damaged(
      'k > 1 and not t < 2 ? -piecewise(1, k == 2, log(k, 2)) ^ .5e1 : max(k, t) / (1 + k)',
      WORDS,
      ODD,
    );
    return fuzz(
      'm.heta',
      formulas.map((formula) => `k @Const = 1; x @Record .= 0; p @Process {actors: => x} := ${formula};`),
    );
  });

  test('SBML, as text', () =>
    fuzz('m.xml', damaged(SBML, /<[^>]*>|[^<]+/g, ['<sep/>', '<lambda/>', '&x;', '<apply/>'])));

  test('SBML, well-formed', () => {
    // Renaming elements, or changing values and ids, keeps the XML whole and so reaches the later checks.
    const names = [...new Set(SBML.match(/(?<=<)\w+/g))];
    const rename = fc.tuple(
      fc.constantFrom(...names),
      fc.constantFrom(...names, 'constructor', 'algebraicRule', 'semantics'),
    );
    const renamed = rename.map(([from, to]) => SBML.replace(new RegExp(`(</?)${from}\\b`, 'g'), `$1${to}`));
    const parts = SBML.split(/((?<==")[^"]*(?=")|(?<=<c[in]>)[^<]*)/);
    const edit = fc.tuple(
      fc.nat((parts.length - 3) / 2),
      fc.constantFrom('', ...'S c k y z n r e f x 0 true'.split(' '), ...ODD),
    );
    const revalued = fc
      .array(edit, { minLength: 1, maxLength: 3 })
      .map((edits) => edits.reduce((all, [at, value]) => all.with(2 * at + 1, value), parts).join(''));
    return fuzz('m.xml', fc.oneof(renamed, revalued, revalued));
  });

  test('JSON', () =>
    fuzz(
      'm.json',
      damaged('[{"id": "x", "class": "Record", "assignments": {"ode_": "2*t"}, "tags": [1, null]}]', WORDS, ODD),
    ));

  test('YAML', () => {
    const text =
      '- &a {id: x, class: Record, tags: [a, b]}\n- id: x\n  assignments:\n    ode_: 2*t\n  aux:\n    <<: *a\n';
    return fuzz('m.yml', damaged(text, WORDS, [...ODD, '? ', '!!set ', '!!omap ', '!!binary ', '---\n', '|']));
  });

  test('CSV', () => fuzz('m.csv', damaged(ROWS.join('\n'), WORDS, [...ODD, '[0]', ';'])));

  test('XLSX', () => {
    const [bytes, parts] = [workbook({ a: ROWS }), workbookParts({ a: ROWS })];
    const flipped = fc.tuple(fc.nat(bytes.length - 1), fc.nat(255)).map(([at, byte]) => bytes.with(at, byte));
    const edited = damaged(parts['xl/a.xml'], WORDS, ['ZZZZ', '99']).map((xml) =>
      zipped({ ...parts, 'xl/a.xml': xml }),
    );
    return fuzz('m.xlsx', fc.oneof(flipped, edited));
  });
});

describe('input past a limit is refused', () => {
  const nest = (open, inside, close, depth = 1e5) => open.repeat(depth) + inside + close.repeat(depth);
  const withRule = (formula, more) =>
    sbml({ Parameters: [parameter('y', 0, false)], Rules: [assignmentRule('y', formula)], ...more });

  test.each([
    ['m.heta', `x @Record := ${nest('(', '1', ')')};`],
    ['m.heta', `x @Record := ${nest('-', '1', '')};`],
    ['m.heta', `x @Record {aux: ${nest('[', '1', ']')}};`],
    ['m.heta', nest('block {} begin ', '', 'end ')],
    ['m.json', nest('[', '', ']')],
    ['m.yml', nest('[', '', ']')],
    ['m.yml', nest('- ', 'a', '')],
    ['m.xml', withRule(nest('<apply><minus/>', '<cn>1</cn>', '</apply>'))],
    ['m.xml', sbml(DECAY).replace('<model>', `<model><notes>${nest('<p>', '', '</p>')}</notes>`)],
    ['m.xlsx', zipped({ ...workbookParts({ a: [] }), 'xl/a.xml': nest('<a>', '', '</a>') })],
  ])('100,000-deep nesting in %s (%#)', async (file, content) => {
    expect(await inputErrorOf(load(file, content))).toMatch(/nested more than \d+ deep/);
  });

  test('MathML just inside the limit runs, and functions cannot multiply its depth', async () => {
    const deep = (inside) => nest('<apply><minus/>', inside, '</apply>', 1000);
    const model = (await load('m.xml', withRule(deep('<cn>7</cn>')))).model();
    expect((await sim(model, { saveat: [1] })).values('y')[0]).toBe(7);
    const FunctionDefinitions = [0, 1, 2, 3].map((i) =>
      lambda(`f${i}`, [], deep(i ? `<apply><ci>f${i - 1}</ci></apply>` : '<cn>1</cn>')),
    );
    expect(await inputErrorOf(load('m.xml', withRule(['@f3'], { FunctionDefinitions })))).toContain(
      'nested too deeply',
    );
  });

  test.each([
    [
      'that multiply',
      Array.from({ length: 10 }, (_, i) => `<!ENTITY e${i} "${i ? `&e${i - 1};`.repeat(10) : 'x'}">`).join(''),
    ],
    ['that name a file', '<!ENTITY e9 SYSTEM "other.txt">'],
  ])('XML entities %s', async (_, entities) => {
    const text = `<!DOCTYPE sbml [${entities}]>${sbml(DECAY).replace('<model>', '<model name="&e9;">')}`;
    expect(await inputErrorOf(load('m.xml', text))).toContain('entity declarations are not supported');
  });

  test('YAML aliases that multiply are never copied', async () => {
    const levels = Array.from({ length: 30 }, (_, i) => `    a${i + 1}: &a${i + 1} [${`*a${i},`.repeat(9)}]`);
    const text = ['- id: k', '  class: Const', '  num: 1', '  aux:', '    a0: &a0 x', ...levels].join('\n');
    expect((await load('m.yml', text)).model().constants).toEqual({ k: 1 });
  });

  test('a zip bomb, whether it states its size or lies about it', async () => {
    const bomb = Buffer.from(zipped({ ...workbookParts({ a: [] }), 'xl/a.xml': ' '.repeat(8e6) }));
    expect(await inputErrorOf(load('m.xlsx', bomb))).toContain('more than 100 times its packed size');
    bomb.writeUInt32LE(1000, bomb.lastIndexOf('xl/a.xml') - 46 + 24);
    expect(await inputErrorOf(load('m.xlsx', bomb))).toContain('damaged');
  });

  test('an include cycle through other formats', async () => {
    const files = {
      'a.json': '[{"action": "include", "source": "b.csv"}]',
      'b.csv': 'action,source\ninclude,index.heta',
    };
    expect(await inputErrorOf(platformOf('include a.json;', files))).toContain(
      'include cycle: index.heta → a.json → b.csv → index.heta',
    );
  });

  test('a saveat of 1e12 points', async () => {
    expect(await inputErrorOf(readScenarios([{ id: 'a', saveat: '0:1:1e12' }]))).toContain('more than 1000000 points');
    expect(await inputErrorOf(platformOf('s #setScenario {saveat: [0:1:1e12]};'))).toContain(
      'more than 1000000 points',
    );
  });
});
