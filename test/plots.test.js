import fc from 'fast-check';
import { loadPlatform, mc, plot, Scenario, sim, statisticsSummary } from 'manykin';
import { SaxesParser } from 'saxes';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { figureOf } from '../src/report/figures.ts';
import { histogram } from '../src/report/kinds/samples.ts';
import { scaleOf } from '../src/report/scale.ts';
import { thinDots, thinLine } from '../src/report/thin.ts';
import { hasChromium, launchChromium, openPage, serve, WEB, withLibrary } from './support/browser.js';
import { gallery } from './support/gallery.js';
import { inputErrorOf, modelOf, odes } from './support/helpers.js';

const DECAY = odes({ x: [1, '-k * x'] }, { k: 1 });
const DOSED = odes({ x: [0, '-x'] }, { gap: 2 }, 'sw @TimeSwitcher {start: 1, period: gap, stop: 6}; x [sw]= x + 1;');
const SCRIPT = '<script>alert(1)</script>';

/** Throws unless it is well-formed XML. */
function parse(svg) {
  const found = { elements: [], texts: [] };
  const parser = new SaxesParser();
  parser.on('opentag', (element) => found.elements.push(element));
  parser.on('text', (text) => found.texts.push(text));
  parser.write(svg).close();
  return found;
}

async function layersOf(result, options, mark) {
  const { sections } = await figureOf(result, options);
  return sections[0].panels[0].layers.filter((layer) => layer.mark === mark);
}

describe('what is drawn', () => {
  test('a curve, read back through its axis labels, is the closed form', async () => {
    const run = await sim(await modelOf(DECAY), { saveat: '0:1:10' });
    const { elements, texts } = parse(await plot(run, { logY: true }));
    const labels = elements.filter(({ name }) => name === 'text').map(({ attributes }) => attributes);
    const at = (text, anchor) => labels.find((label, i) => texts[i] === text && label['text-anchor'] === anchor);
    const [x0, x10] = ['0', '10'].map((text) => Number(at(text, 'middle').x));
    const [y1, y01] = ['1', '0.1'].map((text) => at(text, 'end').y - 4);
    const points = elements.find(({ name }) => name === 'path').attributes.d.match(/[\d.]+,[\d.]+/g);
    expect(points.length).toBe(11);
    for (const [t, point] of points.entries()) {
      const [x, y] = point.split(',');
      expect((10 * (x - x0)) / (x10 - x0)).toBeCloseTo(t, 2);
      expect(((y - y1) / (y01 - y1)) * Math.LN10).toBeCloseTo(t, 1);
    }
  });

  test("bands are the patients' quantiles", async () => {
    const patients = Array.from({ length: 101 }, (_, i) => ({ k: i / 100 }));
    const result = await mc(await modelOf(DECAY), { patients, saveat: [0, 1], threads: 1 });
    const edges = (await layersOf(result, {}, 'band')).flatMap(({ y, y2 }) => [y[1], y2[1]]);
    const [median] = await layersOf(result, {}, 'line');
    for (const [i, k] of [0.95, 0.05, 0.75, 0.25, 0.5].entries())
      expect([...edges, median.y[1]][i]).toBeCloseTo(Math.exp(-k), 4);
  });

  test('doses follow the scenario, and are left out where they are off or differ between patients', async () => {
    const model = await modelOf(DOSED);
    const marked = async (result, options) => (await layersOf(result, options, 'doses')).flatMap(({ x }) => x);
    expect(await marked(await sim(model, { tspan: 10 }))).toEqual([1, 3, 5]);
    expect(await marked(await sim(model, { tspan: 4, parameters: { gap: 1.5 } }))).toEqual([1, 2.5, 4]);
    expect(await marked(await sim(model, { tspan: 10, eventsActive: { sw: false } }))).toEqual([]);
    expect(await marked(await sim(model, { tspan: 10 }), { doses: false })).toEqual([]);
    expect(await marked(await mc(model, { tspan: 10, n: 5, vary: { gap: 'Uniform(1,2)' }, threads: 1 }))).toEqual([]);
  });

  test('measurements go to their own scenario and variable', async () => {
    const model = await modelOf(DECAY);
    const runs = await sim(['a', 'b'].map((id) => new Scenario(model, { id, tspan: 3 })));
    const files = { 'm.csv': 'scenario;t;measurement;prob.mean\nb;1;0,4;x\nb;2;9;k\nc;2;7;x\na;2;0,1;x' };
    const dots = await layersOf(runs, { measurements: 'm.csv', files }, 'dots');
    expect(dots.map(({ x, y }) => [...x, ...y].join())).toEqual(['2,0.1', '1,0.4']);
    const elsewhere = [{ scenario: 'c', t: 1, measurement: 1, 'prob.mean': 'x' }];
    expect(await inputErrorOf(plot(runs, { measurements: elsewhere }))).toMatch(/no measurements of "a", "b"/);
  });

  test('a histogram weighs its particles', () => {
    const { bars } = histogram(Float64Array.of(1, 2, 2, 4), Float64Array.of(0.5, 0.1, 0.1, 0.3));
    expect([bars.x, bars.y2]).toEqual([
      [0.5, 1.5, 2.5, 3.5],
      [0.5, 0.2, 0, 0.3],
    ]);
  });

  test('a survival curve falls at each event, and not for those who have none', async () => {
    const population = [2, 4, 4, Infinity].map((time, id) => ({ id, scenario: 's', time }));
    const curve = { 'metric.type': 'survival', 'metric.size': 4, 'metric.levels': '0.5', 'metric.values': '6' };
    const summary = await statisticsSummary(population, [{ id: 'm', scenario: 's', endpoint: 'time', ...curve }]);
    expect(await layersOf(summary, {}, 'line')).toMatchObject([{ x: [0, 2, 4, 6], y: [100, 75, 25, 25] }]);
    expect(await layersOf(summary, {}, 'dots')).toMatchObject([{ x: [6], y: [50] }]);
  });

  test('a heat map puts a voxel at its row and column', async () => {
    const values = { X: Float64Array.of(0, 0, 0, 0, 0, 9) };
    const [{ x, y, fills }] = await layersOf({ t: [0], shape: [2, 3], values, status: 'ok' }, {}, 'boxes');
    const darkest = fills.indexOf(fills.toSorted()[0]);
    expect([x[darkest], y[darkest]]).toEqual([1.5, 0.5]);
  });

  test('what is left out is said', async () => {
    const model = await modelOf(DOSED);
    const runs = await sim(Array.from({ length: 50 }, (_, i) => new Scenario(model, { id: `s${i}`, saveat: [0, 2] })));
    expect(parse(await plot(runs, { logY: true })).texts).toEqual(
      expect.arrayContaining([
        'The first 48 of 50 scenarios are shown.',
        'Zero and negative values are left off logarithmic axes.',
      ]),
    );
  });
});

describe('thinning', () => {
  test('a long line keeps its peak, its trough and its gap', () => {
    const x = Float64Array.from({ length: 1e6 }, (_, i) => i);
    const y = Object.assign(x.map(Math.sin), { 123457: 9, 654321: -9, 777777: NaN });
    const thin = thinLine(x, y);
    expect(thin.x.length).toBeLessThan(2000);
    expect(thin.x).toEqual(expect.arrayContaining([0, 123457, 654321, 777777, 999999]));
  });

  test('a cloud keeps its outlier', () => {
    const x = Array.from({ length: 1e5 }, (_, i) => Math.sin(i));
    const thin = thinDots(x, x.with(777, 50));
    expect([thin.x.length < 1500, Math.max(...thin.y)]).toEqual([true, 50]);
  });
});

test('any numbers give an axis with finite ends and a few distinct labels inside it', () => {
  const property = fc.property(fc.array(fc.double(), { maxLength: 4 }), fc.boolean(), (values, log) => {
    const { domain, ticks, labels } = scaleOf({ log }, [values], 5, 0.05);
    const slack = (domain[1] - domain[0]) * 1e-3;
    expect(slack > 0 && slack < Infinity).toBe(true);
    expect(ticks.length > 0 && ticks.length < 12 && new Set(labels).size === ticks.length).toBe(true);
    expect(ticks.every((tick) => tick >= domain[0] - slack && tick <= domain[1] + slack)).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test("users' text stays text", async () => {
  const model = await modelOf(`${DECAY} x '${SCRIPT}' {};`);
  const runs = await sim(['=1+1', '"><img src=x>&amp;\0'].map((id) => new Scenario(model, { id, tspan: 1 })));
  const { elements, texts } = parse(await plot(runs, { title: `"${SCRIPT}` }));
  expect(texts).toEqual(expect.arrayContaining([`"${SCRIPT}`, `${SCRIPT} (x)`, '=1+1', '"><img src=x>&amp;\uFFFD']));
  expect(new Set(elements.map(({ name }) => name))).toEqual(new Set(['svg', 'rect', 'text', 'g', 'path', 'line']));
});

test.each([
  [{ variables: ['y'] }, /unknown variable "y"/],
  [{ scenarios: ['other'] }, /unknown scenario "other"/],
  [{ variables: [] }, /from 1 to 200 variables/],
  [{ logy: true }, /unknown option "logy"/],
  [{ width: 10 }, /width must be a number from 240/],
  [{ quantiles: [0.1] }, /in pairs/],
])('%j is refused', async (options, message) => {
  const result = await mc(await modelOf(DECAY), { n: 2, tspan: 1, threads: 1 });
  expect(await inputErrorOf(plot(result, options))).toMatch(message);
});

test('what is not a result is refused', async () => {
  for (const value of [undefined, 3, {}, [1]]) expect(await inputErrorOf(plot(value))).toMatch(/needs a result/);
  expect(await inputErrorOf(plot(Promise.resolve()))).toMatch(/await it first/);
});

/** Runs in a page: each label that leaves the image or touches another, and each panel with nothing in it. */
function faultsOf(svg) {
  document.body.innerHTML = svg;
  const whole = document.querySelector('svg').getBoundingClientRect();
  const labels = Array.from(document.querySelectorAll('text'), (text) => [
    text.textContent,
    text.getBoundingClientRect(),
  ]);
  const faults = [];
  for (const [i, [text, a]] of labels.entries()) {
    if (a.left < whole.left || a.right > whole.right || a.top < whole.top || a.bottom > whole.bottom)
      faults.push(`clipped: ${text}`);
    for (const [other, b] of labels.slice(0, i)) {
      const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
      if (across > 1 && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2) faults.push(`${text} on ${other}`);
    }
  }
  for (const panel of document.querySelectorAll('.panel')) {
    if (!panel.querySelector('path, circle, rect ~ g > rect') && !panel.textContent.includes('no values'))
      faults.push(`empty: ${panel.textContent}`);
  }
  return faults;
}

describe.skipIf(!hasChromium)('in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchChromium();
  }, 60_000);
  afterAll(() => browser?.close());

  test('no plot has a clipped label, an overlap or an empty panel, wide or narrow', { timeout: 120_000 }, async () => {
    const { page, problems } = await openPage(browser, 'about:blank');
    const bad = '<svg><g class="panel"><text y="20">AB</text><text x="-4" y="20">CD</text></g></svg>';
    expect(await page.evaluate(faultsOf, bad)).toEqual(['clipped: CD', 'CD on AB', 'empty: ABCD']);
    const faults = [];
    for (const [name, [result, options]] of Object.entries(await gallery())) {
      for (const width of [900, 360]) {
        const svg = await plot(result, { ...options, width });
        expect(svg, name).toContain('class="panel"');
        expect(JSON.stringify(parse(svg)), name).not.toMatch(/NaN|undefined|Infinity/);
        faults.push(...(await page.evaluate(faultsOf, svg)).map((fault) => `${name} at ${width}: ${fault}`));
      }
    }
    expect([...faults, ...problems]).toEqual([]);
  });

  test('a page draws the same text as Node, under a strict policy', { timeout: 60_000 }, async () => {
    const server = await serve(WEB);
    onTestFinished(server.close);
    const draw = async ({ loadPlatform, mc, plot }, source) => {
      const platform = await loadPlatform('index.heta', { files: { 'index.heta': source } });
      const svg = await plot(await mc(platform, { n: 20, tspan: 3, seed: 1, threads: 1, vary: { k: 'Uniform(0,2)' } }));
      if (globalThis.document) document.body.innerHTML = svg;
      return svg;
    };
    const { page, problems } = await openPage(browser, server.url);
    expect(await withLibrary(page, draw, DECAY)).toBe(await draw({ loadPlatform, mc, plot }, DECAY));
    expect(problems).toEqual([]);
  });
});
