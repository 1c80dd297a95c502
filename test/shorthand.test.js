import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import fc from 'fast-check';
import { InputError, loadPlatform, sim } from 'manykin';
import { expect, test } from 'vitest';
import { casesIn, modelsIn } from './support/dsmts.js';
import { hasShared, inputErrorOf, shared } from './support/helpers.js';

const load = (text) => loadPlatform('m.mod', { files: { 'm.mod': text } });

const SAMPLE = `# A comment may come first.
@model:3.1.1=Sample "A # sample"
 s=item, t=second, v=litre
@units
 mmls=mole:s=-3; litre:e=-1; second:e=-1
@compartments
 Cell=2
 Nucleus<Cell=0.5 "Inner"
@species
 Cell:[A]=3
 Cell:B=4 s "Bee"   # an amount
 Nucleus:E1=6 sb
@parameters
 k=0.5
 y=0 v
 z=1v
@rules
 y = log(A) + sqr(2) + 0*time
 @rate: z = -k
@reactions
@rr=Swap
 2A + 3E1 -> B : A
 k*A - r*B : r=0.1, k=2
@r=Make
 -> B
 t
@events
 jolt = t>=1 ; 0.5 : A=7; B=A
`;

/** Everything that bears on a run, at one arbitrary point. */
function meaning({ flat, constants, observables, events }) {
  const at = (exprs) =>
    flat.graph
      .evaluate(exprs, ({ op, value }) => (op === 'constant' ? flat.constants[value].value : 3 + value))
      .map((x) => x.toPrecision(12));
  return {
    constants,
    observables,
    events,
    variables: flat.variables.map(({ id, initial, derivative }) => [id, at([initial, derivative])]),
    reactions: flat.reactions.map(({ id, rate, reversible, changes }) => [
      id,
      reversible,
      at([rate, ...changes.map((c) => c.stoichiometry)]),
    ]),
    assignments: flat.events.map(({ assignments }) => at(assignments.map(({ value }) => value))),
  };
}

test.skipIf(!hasShared)('each of the book’s files means what its SBML twin means', async () => {
  const names = readdirSync(shared('smfsb')).filter((name) => name.endsWith('.mod'));
  expect(names).toHaveLength(9);
  for (const name of names) {
    const [ours, twin] = await Promise.all(
      [name, name.replace('.mod', '.xml')].map(async (file) => (await loadPlatform(shared(`smfsb/${file}`))).model()),
    );
    expect(meaning(ours), name).toEqual(meaning(twin));
    const options = name.includes('det')
      ? { saveat: [1, 5] }
      : { method: 'gillespie', saveat: name.includes('lac') ? [20000, 20500] : [1, 5], seed: 1 };
    const run = await sim(ours, options);
    expect([run.status, run.rows()], name).toEqual(['ok', (await sim(twin, options)).rows()]);
  }
});

test.skipIf(!hasShared)('every form of each DSMTS case gives the same path', async () => {
  for (const folder of casesIn(shared('dsmts'))) {
    const paths = [];
    for (const file of modelsIn(folder))
      paths.push(
        (await sim((await loadPlatform(file)).model(), { method: 'gillespie', saveat: '0:5:50', seed: 1 })).rows(),
      );
    expect(paths.length).toBe(3);
    for (const path of paths) expect(path, basename(folder)).toEqual(paths[0]);
  }
});

test('every section, with locals, concentrations and time', async () => {
  const observables = ['A', 'amount(A)', 'B', 'E1', 'y', 'z', 'Swap', 'Make'];
  const [first, last] = (await sim((await load(SAMPLE)).model(), { saveat: [0, 1.5], observables })).rows();
  expect(first).toMatchObject({
    A: 3,
    'amount(A)': 6,
    B: 4,
    E1: 6,
    y: expect.closeTo(Math.log(3) + 4, 12),
    Swap: 5.6,
    Make: 0,
  });
  expect(last).toMatchObject({ A: 7, E1: 6, Make: 1.5 });
  expect(last.z).toBeCloseTo(0.25, 9);
});

test('line ends, encodings, short section names and spaces do not matter', async () => {
  const expected = meaning((await load(SAMPLE)).model());
  const variants = [
    SAMPLE.replaceAll('\n', '\r\n'),
    SAMPLE.replaceAll('\n', '\r'),
    SAMPLE.replace(/^@(com|spe|par|rul|rea|eve)\w+/gm, (_, start) => `@${start.toUpperCase()}`),
    SAMPLE.replaceAll('=', ' = ').replace('> =', '>='),
    Buffer.from(`\ufeff${SAMPLE}`, 'utf16le'),
  ];
  for (const text of variants) expect(meaning((await load(text)).model())).toEqual(expected);
});

test('Level 1 powers are followed, with a warning; old events are separated by commas', async () => {
  const platform = await load('@model:2.1.1=M\n@parameters\na=0 v\nb=0 v\n@events\ne = t=1 : a=-2^2, b=2^3^2');
  expect(platform.warnings.join()).toMatch(/m.mod:6.*\(-a\)\^b.*\(a\^b\)\^c/);
  expect((await sim(platform.model(), { saveat: [2] })).rows()[0]).toMatchObject({ a: 4, b: 64 });
});

test.each([
  ['@model:3.1.1=Sample', '$PROBLEM', /m.mod:2:1: SBML-shorthand begins with/],
  ['@species', '@spcies', /m.mod:9:1: unknown section "spcies"; did you mean "species"/],
  ['B=4 s', 'B=4 x', /m.mod:11:11: expected the flag s, b or c/],
  ['3E1 -> B', '3E1 -> Q', /m.mod:22:\d+: unknown id "Q"/],
  ['k*A - r*B', 'k*A - r*', /m.mod:23:\d+: expected a number/],
  ['k=0.5', 'k=0,5', /m.mod:14:5: expected the end of the line/],
  ['log(A)', 'lug(A)', /m.mod:18:\d+: unknown .*"lug"/],
  ['"Bee"', '"Bee', /m.mod:11:2: a name in quotes must be closed/],
  [' -> B\n t\n', '', /m.mod:24:1: a line such as A \+ B -> C must follow/],
  [' t\n@events', ' t\n t\n@events', /m.mod:27:2: expected a reaction/],
  ['log(A)', '('.repeat(5000), /nested more than 256 deep/],
])('%j, miswritten, is an error with its place', async (from, to, message) => {
  expect(await inputErrorOf(load(SAMPLE.replace(from, () => to)))).toMatch(message);
});

test('damaged text loads or is an input error', async () => {
  const place = fc.nat(SAMPLE.length);
  const property = fc.asyncProperty(
    place,
    fc.nat(12),
    fc.string({ unit: fc.constantFrom(...'@=:;,"#\n ()[]<>-^1ets'), maxLength: 4 }),
    async (at, cut, text) => {
      const outcome = await load(SAMPLE.slice(0, at) + text + SAMPLE.slice(at + cut)).catch((error) => error);
      expect(!(outcome instanceof Error) || outcome instanceof InputError, String(outcome)).toBe(true);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 300 });
});
