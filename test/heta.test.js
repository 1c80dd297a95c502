import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { parse as parseWithOracle } from 'heta-parser';
import { InputError, loadPlatform, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import { Diagnostics } from '../src/errors.js';
import { parseHeta } from '../src/formats/heta/parser.js';
import { inputErrorOf, modelOf, platformOf, ROOT } from './support/helpers.js';

const EXAMPLES = ['dosing', 'epidemic', 'antibody'].map((name) =>
  readFileSync(`${ROOT}/examples/${name}/index.heta`, 'utf8'),
);
const rowAt = async (model, time, observables) => (await sim(model, { saveat: [time], observables })).rows()[0];

describe('syntax', () => {
  test.each(EXAMPLES.map((text, i) => [i, text]))(
    'example %i gives the statements that the reference parser gives',
    (_, text) => {
      const ours = parseHeta(text, 'index.heta', new Diagnostics()).map(({ properties }) => [
        properties.get('id').text,
        [...properties.keys()].sort(),
      ]);
      const theirs = parseWithOracle(text).map(({ action, ...rest }) => [rest.id, Object.keys(rest).sort()]);
      expect(ours).toEqual(theirs);
    },
  );

  test('takes parts in any order, plain dictionaries, notes, comments and a lower-case class', async () => {
    const model = await modelOf(`
      '''A note; with "anything" in it''' 'Title' @const k = -1.5e0 {units: 1/h, aux: {url: http://a.b/c, list: [1, [2]]},};
      {id: x, class: Record, assignments: {start_: max(k, 2) /* inside */ * 3}};
      y @Record []= "x + 1"; // quoted`);
    expect(await rowAt(model, 0, ['k', 'x', 'y'])).toMatchObject({ k: -1.5, x: 6, y: 7 });
    expect(model.units('k')).toBe('1/h');
  });

  test.each([
    '2A = B',
    '2 A => B',
    '2*A -> B',
    'A + A > B',
    '2A <=> B',
    '2A <-> B',
    '2A <> B',
    '3A + 0.5B => A + 1.5B',
    '[{target: A, stoichiometry: -2}, {target: B}]',
  ])('reads the actors %s', async (actors) => {
    const model = await modelOf(
      `c @Compartment .= 2; block @Species {compartment: c} begin A .= 5; B .= 0; end r @Reaction {actors: ${actors}} := 1;`,
    );
    expect(await rowAt(model, 1, ['A', 'B'])).toMatchObject({ A: expect.closeTo(4, 12), B: expect.closeTo(0.5, 12) });
  });

  test('any damage to a model gives a model or a clean error', async () => {
    const edit = fc.tuple(
      fc.nat(),
      fc.nat(6),
      fc.constantFrom('', ';', '{', '}', '[', "'", '"', '/*', '@', '#', ':=', ' end ', '(', ',', '\n', 'x', '::', '^'),
    );
    await fc.assert(
      fc.asyncProperty(
        fc.constantFrom(...EXAMPLES),
        fc.array(edit, { minLength: 1, maxLength: 4 }),
        async (text, edits) => {
          const damaged = edits.reduce(
            (s, [at, cut, insert]) => s.slice(0, at % s.length) + insert + s.slice((at % s.length) + cut),
            text,
          );
          const outcome = await platformOf(damaged).catch((error) => error);
          if (outcome instanceof Error)
            expect([outcome.constructor, outcome.problems?.[0].place.file]).toEqual([InputError, 'index.heta']);
        },
      ),
      { numRuns: 600 },
    );
  });
});

describe('meaning', () => {
  test('a boundary species and one with a rule are not changed by reactions', async () => {
    const model =
      await modelOf(`c @Compartment .= 1; block @Species {compartment: c} begin A {boundary: true} .= 2; B := 3; P .= 0; end
      r @Reaction {actors: A + B => P} := A * B;`);
    expect(await rowAt(model, 2, ['A', 'B', 'P'])).toMatchObject({ A: 2, B: 3, P: expect.closeTo(12, 12) });
  });

  test('a growing compartment dilutes what it holds', async () => {
    const model = await modelOf(
      'c @Compartment := 1 + t; A @Species {compartment: c} .= 6; N @Species {compartment: c, isAmount: true} .= 6;',
    );
    expect(await rowAt(model, 2, ['A', 'N', 'amount(A)', 'concentration(N)'])).toMatchObject({
      A: 2,
      N: 6,
      'amount(A)': 6,
      'concentration(N)': 2,
    });
  });

  test('initial values depend on constants, rules and each other, in any order', async () => {
    const model = await modelOf('a @Record .= b + r; r @Record := 10*b + t; b @Record .= k; k @Const = 1;');
    expect((await sim(model, { saveat: [5], parameters: { k: 2 } })).rows()[0]).toMatchObject({ a: 22, b: 2 });
  });

  test('a chain of 20,000 rules and a sum of as many terms do not overflow the stack', async () => {
    const rules = Array.from({ length: 20000 }, (_, i) => `r${i} @Record := r${i + 1} + 1;`);
    const model = await modelOf(
      `${rules.join('')} r20000 @Record := t; s @Record := ${rules.map((_, i) => `r${i}`).join('-')};`,
    );
    expect(await rowAt(model, 1, ['r0', 's'])).toMatchObject({ r0: 20001, s: 2 * 20001 - (20001 * 20002) / 2 + 1 });
  });

  test('namespaces import each other, with renaming', async () => {
    const platform = await platformOf(`
      abstract namespace part begin x @Record := k * t + pi; end
      namespace one begin #importNS {fromSpace: part, suffix: _a, rename: {k: rate}}; rate @Const = 2; end
      namespace two begin #importNS {fromSpace: one}; rate = 5; end`);
    expect([...platform.models.keys()]).toEqual(['nameless', 'one', 'two']);
    expect((await rowAt(platform.model('one'), 1, ['x_a'])).x_a).toBe(2 + Math.PI);
    expect((await rowAt(platform.model('two'), 1, ['x_a'])).x_a).toBe(5 + Math.PI);
    expect(await inputErrorOf(() => platform.model())).toMatch(/choose a namespace from one, two/);
  });

  test('a platform file names the entry point, and includes are relative to their file', async () => {
    const files = {
      'p/platform.yml': 'builderVersion: "^9"\nimportModule: {source: a/main.heta}\nexport: [{format: Unknown}]',
      'p/a/main.heta': 'namespace m begin include ..\\b\\k.heta; x @Record := k; end #export {format: Any};',
      'p/b/k.heta': 'k @Const = 4;',
    };
    expect((await rowAt((await loadPlatform('p', { files })).model(), 0, ['x'])).x).toBe(4);
  });

  test('what is ignored or replaced is warned of', async () => {
    const { warnings } = await platformOf(
      'c @Compartment .= 1;\nA @Species {compartment: c, amount: true} .= 0;\nk @Const = 1;\nk @Const = 2;\n#forceInsert k @Const = 3;\nA [nowhere]= 1;',
    );
    expect(warnings).toEqual([
      expect.stringMatching(/^index.heta:2:37: .*did you mean "isAmount"/),
      expect.stringMatching(/^index.heta:4:1: k replaces the Const declared at index.heta:3:1/),
      expect.stringMatching(/^index.heta:6:14: .*unknown switcher "nowhere"/),
    ]);
  });

  test.each([
    ['UTF-8 with a mark', (text) => Buffer.from(`\uFEFF${text}`)],
    ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['big-endian UTF-16 with no mark', (text) => Buffer.from(text, 'utf16le').swap16()],
    ['a Windows code page', (text) => Buffer.from(text, 'latin1')],
    ['old Mac line ends', (text) => text.replaceAll('\n', '\r')],
  ])('a file in %s reads the same', async (_, save) => {
    const model = await modelOf(save('// café\nk @Const {units: µM} = 3;\n'));
    expect([model.constants, model.units('k')]).toEqual([{ k: 3 }, 'µM']);
  });
});

describe('errors', () => {
  test.each([
    ['k @Const = 1\nx @Record .= 2;', /^index.heta:2:1: expected ";"/],
    ['x @Record := 1 +* 2;', /^index.heta:1:17: expected a number/],
    ['kel @Const = 1;\nx @Record := 2*\n  kle;', /^index.heta:3:3: unknown id "kle"; did you mean "kel"\?$/],
    ['s @DSwitcher {trigger: t > tmax};', /^index.heta:1:28: unknown id "tmax"/],
    ['a @Record := b; b @Record := c; c @Record := a;', /^index.heta:1:14: circular rules: a → b → c → a$/],
    ['a @Record .= b; b @Record .= a;', /circular initial values: a → b → a$/],
    ['x @Record := epx(1);', /unknown function "epx"; did you mean "exp"/],
    ['x @Record := pow(1);', /pow takes 2 arguments, not 1/],
    ['#defineFunction f {arguments: [a], math: f(a)}; x @Record := f(1);', /circular functions: f → f/],
    ['x @Recrod .= 1;', /unknown class "Recrod"; did you mean "Record"/],
    ['x @Record;', /x has no value/],
    ['k @Const = 2*3;', /"=" takes a plain number/],
    ['x @Species {compartment: k} .= 1; k @Const = 1;', /k is a Const, but a Compartment is needed/],
    ['x @Record {units: mg\n output: true} .= 1;', /is a comma missing/],
    ['x @Record .= 1; s @TimeSwitcher {start: x};', /start of s must be a number or a Const/],
    ['s @DSwitcher {trigger: t - 1};', /must be a condition/],
    ['block @Const begin k = 1;', /1:14: this "begin" has no "end"/],
    ['include index.heta;', /include cycle: index.heta → index.heta/],
    ['\ninclude gone.heta;', /^index.heta:2:1: there is no file "gone.heta"/],
    [`x @Record := ${'('.repeat(100000)}1;`, /nested more than 256 deep/],
  ])('fault %# is reported at its place', async (source, message) => {
    expect(await inputErrorOf(platformOf(source))).toMatch(message);
  });

  test('are reported together', async () => {
    expect((await inputErrorOf(platformOf('a @Record := p;\nb @Record := q;\nc @Const;'))).split('\n')).toHaveLength(3);
  });
});
