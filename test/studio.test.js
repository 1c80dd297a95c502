import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { strFromU8, unzipSync } from 'fflate';
import { fit, loadPlatform, readScenarios } from 'manykin';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { hasChromium, launchChromium, serve } from './support/browser.js';
import { cli, parseCsv, ROOT, scratch } from './support/helpers.js';
import { startStudio } from './support/studio.js';

const TITLE = '<script>alert(1)</script><img src=x>';
const DECAY = `x @Record '${TITLE}' {output: true} .= x0;
loss @Process {actors: x =>} := k * x;
k @Const '${TITLE}' = 0.5;
x0 @Const = 10;
`;
const PATIENCE = { timeout: 30_000, interval: 50 };

describe.skipIf(!hasChromium)('the workbench', { timeout: 120_000 }, () => {
  let browser;
  beforeAll(async () => {
    browser = await launchChromium();
  }, 60_000);
  afterAll(() => browser?.close());

  /** Any console error, dialog or request to another origin, by the page or its workers, fails the test. */
  async function visit(url) {
    const context = await browser.newContext();
    const page = await context.newPage();
    const [problems, requests] = [[], []];
    context.on('request', (request) => requests.push(request.url()));
    context.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('dialog', (dialog) => problems.push(dialog.message()) && dialog.dismiss());
    onTestFinished(async () => {
      await context.close();
      expect(problems).toEqual([]);
      expect([...new Set(requests.map((address) => new URL(address).origin))]).toEqual([new URL(url).origin]);
    });
    await page.goto(url);
    const press = (name) => page.getByRole('button', { name, exact: true }).click();
    const download = async (name) => {
      const [file] = await Promise.all([page.waitForEvent('download'), press(`Download ${name}`)]);
      return readFileSync(await file.path());
    };
    return {
      page,
      press,
      download,
      table: async (name) => parseCsv(String(await download(name))),
      tab: (name) => page.getByRole('tab', { name }).click(),
      text: (selector) => expect.poll(() => page.locator(selector).textContent(), PATIENCE),
      status: (name) => expect.poll(() => page.locator(`#${name}-result [role=status]`).textContent(), PATIENCE),
      async redrawn(action) {
        const before = await page.innerHTML('#population-result .plot');
        await action();
        await expect.poll(() => page.innerHTML('#population-result .plot'), PATIENCE).not.toBe(before);
      },
    };
  }

  async function openFolder(folder) {
    const studio = await startStudio([folder]);
    onTestFinished(studio.stop);
    return visit(studio.url);
  }

  test('a slider moves by keyboard, the bands are the closed form, and stale requests are dropped', async () => {
    const { page, status, table, redrawn } = await openFolder(scratch({ 'index.heta': DECAY }));
    await status('population').toContain('One typical patient');
    await redrawn(() =>
      page
        .getByLabel('End time')
        .fill('4')
        .then(() => page.keyboard.press('Tab')),
    );
    await page.getByLabel('x0 CV').fill('30');
    await status('population').toContain('1,000 patients');
    await redrawn(() => page.getByRole('slider', { name: 'k', exact: true }).press('End'));
    expect(await page.getByLabel('k value').inputValue()).toBe('5');
    const row = (await table('summary')).find(({ t }) => t === '1');
    const sigma = Math.sqrt(Math.log(1.09));
    // Four standard errors of a 95% quantile of 1,000 draws.
    for (const [column, z] of Object.entries({ 'q0.05': -1.645, 'q0.5': 0, 'q0.95': 1.645 }))
      expect(Math.abs(Math.log(row[column] / 10) + 5 - z * sigma)).toBeLessThan(4 * 0.067 * sigma);

    await page.getByRole('slider', { name: 'k', exact: true }).evaluate((slider) => {
      const { postMessage } = Worker.prototype;
      window.asked = [];
      Worker.prototype.postMessage = function (message) {
        if (message.name === 'population') window.asked.push(message.input.parameters.k);
        postMessage.call(this, message);
      };
      for (let i = 0; i <= 100; i++) Object.assign(slider, { value: -i / 100 }).dispatchEvent(new Event('input'));
    });
    await expect.poll(() => page.evaluate(() => window.asked), PATIENCE).toEqual([0.5, 0.05]);

    await page.locator('#n').fill('1000000000');
    await page.keyboard.press('Tab');
    await status('population').toContain('patients done');
    await page.click('#population-cancel');
    await status('population').toBe('Cancelled.');
    expect(await page.getByRole('button', { name: 'Download summary' }).count()).toBe(0);
  });

  test('an error is marked at its line, and the plot comes back when it is put right', async () => {
    const { page, status, text, tab, press, table, download } = await openFolder(scratch({ 'index.heta': DECAY }));
    await status('population').toContain('One typical patient');
    await page.getByRole('tab', { name: 'Parameters' }).press('ArrowRight');
    await page.fill('#text', DECAY.replace('k * x', 'kk * x'));
    await text('#problems').toMatch(/index.heta:2:\d+.*unknown.*"kk"/);
    await status('population').toContain('errors');
    expect(await page.locator('.mark').evaluate((mark) => mark.style.getPropertyValue('--line'))).toBe('2');
    await tab('Parameters');
    await press(await page.textContent('#problems button'));
    expect(
      await page.evaluate(() => document.activeElement.value.slice(document.activeElement.selectionStart)),
    ).toMatch(/^kk/);

    const mended = DECAY.replace('= 10', '= 7');
    await page.fill('#text', mended);
    await status('population').toContain('One typical patient');
    expect(await page.locator('.error, .warning:visible').allTextContents()).toEqual([]);
    expect((await table('paths'))[0].x).toBe('7');
    expect(String(await download('file'))).toBe(mended);
  });

  test("a fit gives the library's estimates, and a fit or ABC can be cancelled", async () => {
    const folder = join(ROOT, 'examples/fitting');
    const { page, status, tab, press, table } = await openFolder(folder);
    await status('population').toContain('One typical patient');
    await tab('Fit');
    await page.locator('#fit-starts').fill('20000');
    await press('Run fit');
    await status('fit').toContain('Searching');
    await press('Cancel');
    await status('fit').toMatch(/^Cancelled/);

    await page.locator('#fit-starts').fill('2');
    await press('Run fit');
    await status('fit').toMatch(/^Converged/);
    const platform = (await loadPlatform(folder)).addScenarios(await readScenarios(`${folder}/scenarios.csv`));
    const tables = { measurements: `${folder}/measurements.csv`, estimate: `${folder}/parameters.csv` };
    const { parameters } = await fit(platform, { ...tables, starts: 2, seed: 1, threads: 1 });
    const rows = await table('estimates');
    expect(rows).toHaveLength(6);
    for (const { parameter, nominal } of rows) expect(nominal / parameters[parameter]).toBeCloseTo(1, 4);
    expect(await page.locator('#fit-result svg circle').count()).toBeGreaterThan(38);
    await press('Set the sliders');
    expect((await page.getByLabel('V value').inputValue()) / parameters.V).toBeCloseTo(1, 4);

    await tab('ABC');
    expect(await page.inputValue('#abc-priors')).toContain('lag = Uniform(0, 0.49)\nka = LogUniform(0.01, 100)');
    await page.fill('#abc-priors', 'ka = LogUniform(0.1, 10)\nV = Uniform(10, 90)');
    await page.getByLabel('Generations', { exact: true }).fill('1000');
    await press('Run ABC');
    await status('abc').toContain('Generation');
    await press('Cancel');
    await status('abc').toMatch(/^Cancelled/);
  });

  test("the static site takes dropped files, runs ABC, and keeps users' text as text", async () => {
    const root = scratch();
    expect(cli(['studio', '--build', join(root, 'below')]).status).toBe(0);
    const site = await serve(root, {});
    onTestFinished(site.close);
    const { page, status, text, tab, press, table, download } = await visit(`${site.url}below/index.html`);
    await status('population').toContain('5,000 patients in 2 scenarios');
    const drop = (files) =>
      page.evaluate((files) => {
        const dataTransfer = new DataTransfer();
        for (const [name, content] of Object.entries(files)) dataTransfer.items.add(new File([content], name));
        dispatchEvent(new DragEvent('drop', { dataTransfer }));
      }, files);
    await drop({ 'photo.png': '' });
    await text('#problems').toContain('none of these files is a model or a table');
    await drop({ '<script>m.heta': DECAY, 'arms.csv': 'Study 7\nID;Tspan\n=1+1;4\n<b>bold;4\n' });
    await status('population').toContain('One typical patient');
    expect(await page.textContent('#sliders')).toContain(TITLE);
    expect(await page.textContent('#scenario-choices')).toBe('=1+1<b>bold');
    expect(await page.textContent('#population-result .plot')).toContain('<b>bold');
    expect(await page.title()).toContain('<script>m.heta');
    expect(await page.locator('body script, main img, .check b').count()).toBe(0);
    expect((await table('paths'))[0].scenario).toBe("'=1+1");
    await page.locator('#population-result').getByLabel('Format').selectOption('xlsx');
    const workbook = Object.values(unzipSync(await download('paths'))).map((part) => strFromU8(part));
    expect(workbook.join()).toContain('>=1+1</t>');
    expect(workbook.join()).not.toMatch(/<f[ >]/);

    const data = [1, 2, 3].map((t) => `=1+1,${t},${10 * Math.exp(-0.8 * t)},x,0.1\n`);
    await drop({ 'data.csv': `scenario,t,measurement,prob.mean,prob.sigma\n${data.join('')}` });
    await tab('ABC');
    await page.fill('#abc-priors', '\nk Uniform(0, 2)');
    await press('Run ABC');
    await text('#abc-result .notices').toContain('Priors:2: expected NAME = DISTRIBUTION');
    await page.fill('#abc-priors', 'k = Uniform(0, 2)');
    await press('Run ABC');
    await status('abc').toMatch(/^Finished after 8 generations/);
    const particles = await table('posterior');
    expect(particles).toHaveLength(500);
    expect(await page.locator('#abc-result svg .panel').count()).toBeGreaterThan(1);
    expect(particles.reduce((mean, { k, weight }) => mean + k * weight, 0)).toBeCloseTo(0.8, 2);
  });

  test('a folder that is chosen or dropped keeps its layout and encodings', async () => {
    const project = (x0) => ({
      'trial/src/index.heta': 'include ./parts/decay.heta\ninclude ./more.csv type table',
      'trial/src/more.csv': 'on,id,class,num\n1,extra,Const,2\n',
      'trial/weights.csv': 'id,kg\n1,70\n',
      'trial/src/parts/decay.heta': Buffer.from(`\ufeff${DECAY.replace('= 10', `= ${x0}`)}`, 'utf16le'),
      'trial/.old/index.heta': 'broken',
      'trial/blood.csv': 't,measurement,prob.mean\n1,6,x\n2,4,x\n',
    });
    const { page, status, text, table, redrawn } = await openFolder(scratch({ 'notes.txt': 'no model yet' }));
    await text('#problems').toContain('there is no model here');
    await page.setInputFiles('#pick-folder', join(scratch(project(3)), 'trial'));
    await status('population').toContain('One typical patient');
    expect(await page.locator('#file option').allTextContents()).toEqual([
      'blood.csv',
      'src/index.heta',
      'src/more.csv',
      'src/parts/decay.heta',
      'weights.csv',
    ]);
    expect(await page.textContent('#problems')).toMatch(/not used.*: weights.csv$/);
    expect((await table('paths'))[0].x).toBe('3');
    expect(await page.textContent('#population-result .plot')).toContain('measured');

    const session = await page.context().newCDPSession(page);
    const data = { items: [], files: [join(scratch(project(4)), 'trial')], dragOperationsMask: 1 };
    await redrawn(async () => {
      for (const type of ['dragEnter', 'dragOver', 'drop'])
        await session.send('Input.dispatchDragEvent', { type, x: 600, y: 20, data });
    });
    await status('population').toContain('One typical patient');
    expect((await table('paths'))[0].x).toBe('4');
  });

  test('every example opens with a plot, and fits a narrow screen', async () => {
    const { page, redrawn, status } = await openFolder(scratch({ 'index.heta': DECAY }));
    await page.setViewportSize({ width: 375, height: 700 });
    await status('population').toContain('patient');
    const examples = await page.locator('optgroup[label=Examples] option').allTextContents();
    expect(examples).toContain('dosing');
    for (const label of examples) {
      await redrawn(() => page.selectOption('#project', { label }));
      await page.waitForSelector('#population-result .plot > svg');
      expect(await page.locator('.error').allTextContents(), label).toEqual([]);
      expect(await page.evaluate(() => document.documentElement.scrollWidth), label).toBe(375);
    }
  });
});
