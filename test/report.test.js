import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { strFromU8, unzipSync } from 'fflate';
import { parseHTML } from 'linkedom';
import { describe, expect, onTestFinished, test } from 'vitest';
import { hasChromium, launchChromium, openPage } from './support/browser.js';
import { CLI, cli, odes, ROOT, scratch } from './support/helpers.js';
import { freePort, hasRedis, startRedis, startWorker } from './support/redis.js';

const SCRIPT = '<script>alert(1)</script>';
const PROJECT = {
  'index.heta': `include ./parts/rates.heta;\nx @Record '${SCRIPT}' .= 20; p @Process {actors: x =>} := k * x;`,
  'parts/rates.heta': 'k @Const = 1;',
  'scenarios.csv': 'id,tspan,parameters.k\n=1+1,2,1\n<img src=x onerror=alert(2)>,2,3\n',
  'data.csv': 't,measurement,prob.mean,prob.sigma\n0.5,12,x,2\n1,7,x,2\n2,3,x,2\n3,,x,2\n',
  'estimate.csv': 'parameter,scale,lower,upper,nominal\nk,log,0.1,10,2\n',
  'population.csv': `id,scenario,y\n${[1, 2, 3, 4, 5, 9].map((y) => `p${y},arm,${y}\n`).join('')}`,
  'metrics.csv': 'id,scenario,endpoint,metric.type,metric.size,metric.mean,metric.sd\nm,arm,y,mean_sd,4,3,1\n',
};
const MODEL = ['index.heta', 'parts/rates.heta'];

const hashOf = (path) => createHash('sha256').update(readFileSync(path)).digest('hex');

/** Runs a command with a report, and reads the page, which may hold nothing that runs or loads. */
function reportOf(line, folder, status = 0) {
  const run = cli([...line.split(' '), '--report', 'r.html'], folder);
  expect(run.status, run.stderr).toBe(status);
  const html = readFileSync(join(folder, 'r.html'), 'utf8');
  const { document } = parseHTML(html);
  const textsOf = (selector, parent = document) => parent.querySelectorAll(selector).map((node) => node.textContent);
  expect(textsOf('script, img, link, iframe, object, [src], [href], [onerror]')).toEqual([]);
  expect(html).not.toMatch(/url\(|@import|NaN|undefined/);
  const table = (caption) =>
    document
      .querySelectorAll('details')
      .find((details) => details.firstChild.textContent.startsWith(caption))
      .querySelectorAll('tbody tr')
      .map((row) => textsOf('td', row));
  const hashes = Object.fromEntries(table('Files read').map(([file, , hash]) => [file, hash]));
  return { run, html, textsOf, table, hashes, command: textsOf('.repeating pre')[0] };
}

const hashesOf = (folder, files) => Object.fromEntries(files.map((file) => [file, hashOf(join(folder, file))]));

const MEASURED = '. --measurements data.csv --threads 1';
const TRIAL = '--population population.csv --metrics metrics.csv';
const RANDOM = '--method gillespie --particles 20 --seed 1';

test.each([
  ['check .', undefined, 'Constants', MODEL],
  ['sim . --tspan 2', 'time', 'Values', MODEL],
  ['mc . --tspan 2 -n 9 --threads 1', 'median of 9 patients', 'Summary', MODEL],
  ['mc . --tspan 2 -n 9 --threads 1 --vary k=Uniform(1,2) --endpoint low=minimum(x)', 'low', 'Endpoints', MODEL],
  [`loss ${MEASURED}`, 'Residuals', 'Residuals', [...MODEL, 'data.csv']],
  [`loss ${MEASURED} ${RANDOM}`, undefined, 'Files', [...MODEL, 'data.csv']],
  [
    `fit ${MEASURED} --parameters estimate.csv --profile`,
    '95% threshold',
    'Parameters',
    [...MODEL, 'data.csv', 'estimate.csv'],
  ],
  [`pmmh ${MEASURED} ${RANDOM} --prior k=Uniform(0.1,3) -n 50`, 'Traces', 'Posterior', [...MODEL, 'data.csv']],
  [`vpop loss ${TRIAL}`, 'm (arm)', 'Statistics', ['population.csv', 'metrics.csv']],
  [`vpop select ${TRIAL} -n 4`, 'm (arm)', 'Statistics', ['population.csv', 'metrics.csv']],
])('%s reports its result and the hash of each file', (line, label, caption, files) => {
  const folder = scratch(PROJECT);
  const { textsOf, table, hashes } = reportOf(line, folder);
  if (label) expect(textsOf('svg text')).toContain(label);
  expect(table(caption).length).toBeGreaterThan(0);
  expect(hashes).toEqual(hashesOf(folder, files));
  expect(textsOf('.repeating dd')).toContain(JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).version);
});

test('abc and history report the same posterior, and a resumed run hashes the history as it found it', () => {
  const folder = scratch(PROJECT);
  const abc = `abc ${MEASURED} --prior k=Uniform(0.1,3) -n 50 --seed 7 --db h.db --generations`;
  const first = reportOf(`${abc} 2`, folder);
  expect(first.textsOf('.warnings pre')).toEqual(['skipped 1 row with an empty measurement']);
  const before = hashOf(join(folder, 'h.db'));
  expect(reportOf(`${abc} 3 --resume`, folder).hashes['h.db']).toBe(before);
  const history = reportOf('history h.db --generation 1', folder);
  expect(history.table('Posterior in generation 1')).toEqual(first.table('Posterior'));
  expect([history.hashes, history.textsOf('.repeating dd')[2]]).toEqual([hashesOf(folder, ['h.db']), '7']);
});

test.each([
  [
    'imabc',
    'prior: {a: "Uniform(0,4)"}\ntargets: {y: {value: 2, start: [0, 4], stop: [1.5, 2.5]}}',
    'bounds at the end',
  ],
  ['mabc', 'prior: {a: "Uniform(0,4)"}\ntargets: {y: 2}', 'Waves'],
  ['forest', 'prior: {a: "Uniform(0,4)"}\nobserved: {y: 2}\nnReference: 100', 'Model choice'],
])('calibrate reports %s, and hashes a module with what it imports', (method, settings, label) => {
  const models = method === 'forest' ? 'models: [{name: a, file: m.mjs}, {name: b, file: m.mjs}]' : 'model: m.mjs';
  const files = {
    'c.yaml': `method: ${method}\n${models}\n${settings}`,
    'm.mjs': "import { sd } from './lib/sd.mjs';\nexport default ({ a }, random) => ({ y: a + sd * random.normal() });",
    'lib/sd.mjs': 'export const sd = 0.1;',
  };
  const folder = scratch(files);
  const { textsOf, hashes } = reportOf('calibrate c.yaml --threads 1 --seed 1', folder);
  expect(textsOf('svg text')).toContain(label);
  expect(hashes).toEqual(hashesOf(folder, Object.keys(files)));
});

test('the command in a report repeats a run whose seed was drawn', () => {
  const folder = scratch(PROJECT);
  const { run, command } = reportOf('mc . --saveat 1;2 -n 20 --threads 1 --vary k=LogNormal(0,1)', folder);
  const shell = `manykin() { "${process.execPath}" "${CLI}" "$@"; }; ${command}`;
  expect(run.stdout).toMatch(/^scenario,t/);
  expect(spawnSync('sh', ['-c', shell], { cwd: folder, encoding: 'utf8' }).stdout).toBe(run.stdout);
});

test('failed patients, a failed run and the errors of a model are reported', () => {
  const folder = scratch({
    'index.heta': odes({ x: [1, 'k * x^2'] }, { k: 1 }),
    'p.csv': 'id,k\ncalm,0\nwild,1',
    'bad.heta': 'y @Record := nothing;',
  });
  const population = reportOf('mc . --tspan 2 --patients p.csv --threads 1', folder);
  expect(population.table('Failed patients').map(([id]) => id)).toEqual(['wild']);
  expect(population.textsOf('.warnings pre')[0]).toMatch(/^1 of 2 patients failed/);
  expect(reportOf('sim . --tspan 2', folder, 1).textsOf('svg text').join()).toMatch(/failed at t = 1 /);
  expect(reportOf('check bad.heta', folder, 2).textsOf('.errors pre')[0]).toMatch(/^bad.heta:1:.*nothing/);
});

test.each([
  ['sim . --tspan 1 --report index.heta', /must end in .html/],
  ['sim . --tspan 1 --report missing/r.html', /cannot be written/],
  ['sim . --tspan 1 --set nothing=1 --report r.html', /unknown parameter/],
  ['mc . --tspan 1 -n 4 --shard 1/2 --seed 1 --out a.shard --report r.html', /--report does not go with --shard/],
])('%s is refused, and leaves no file', (line, message) => {
  const folder = scratch(PROJECT);
  const before = readdirSync(folder);
  const { status, stderr, stdout } = cli(line.split(' '), folder);
  expect([status, stderr, stdout, readdirSync(folder)]).toEqual([2, expect.stringMatching(message), '', before]);
});

describe('a Redis password', () => {
  test.each(['--redis redis://me:s3cret@127.0.0.1:1', '--redis=me:s3cret@127.0.0.1:1', '--redis me:12#s3cret'])(
    'in %s is not in the report',
    (flag) => {
      const { html, command } = reportOf(`sim . --tspan 1 ${flag}`, scratch(PROJECT));
      expect([html.includes('s3cret'), command]).toEqual([false, expect.stringMatching(/--redis.REDIS_URL /)]);
    },
  );

  test.skipIf(!hasRedis)('is not in the report of a run on a cluster', { timeout: 60_000 }, async () => {
    const port = await freePort();
    const redis = await startRedis(port, ['--requirepass', 's3cret']);
    onTestFinished(() => redis.kill());
    const url = `redis://:s3cret@127.0.0.1:${port}`;
    const worker = await startWorker(url);
    onTestFinished(() => worker.kill());
    const { html, textsOf } = reportOf(`mc . --tspan 1 -n 9 --backend cluster --redis ${url}`, scratch(PROJECT));
    expect([html.includes('s3cret'), textsOf('dd').includes('cluster')]).toEqual([false, true]);
  });
});

describe('a model titled <script> and a scenario named =1+1', () => {
  const RUN = 'sim . --scenarios scenarios.csv --saveat 0,2';

  test('stay text in the report and the spreadsheets', () => {
    const folder = scratch(PROJECT);
    const { textsOf, table } = reportOf(`${RUN} --out o.xlsx`, folder);
    expect(textsOf('svg text')).toEqual(expect.arrayContaining([`${SCRIPT} (x)`, '=1+1']));
    expect(table('Runs').map(([id]) => id)).toEqual(['=1+1', '<img src=x onerror=alert(2)>']);
    expect(reportOf('check .', folder).table('Observables')).toEqual([['x', SCRIPT, '']]);
    const parts = Object.values(unzipSync(readFileSync(join(folder, 'o.xlsx')))).map((bytes) => strFromU8(bytes));
    expect(parts.join()).toMatch(/<t[^>]*>=1\+1<\/t>/);
    expect(parts.join()).not.toMatch(/<f[ >]|<img/);
    expect(cli(RUN.split(' '), folder).stdout).toContain(",'=1+1");
  });

  test.skipIf(!hasChromium)('stay text in Chromium, which loads only the page', { timeout: 60_000 }, async () => {
    const folder = scratch(PROJECT);
    reportOf(RUN, folder);
    const browser = await launchChromium();
    onTestFinished(() => browser.close());
    const { page, problems } = await openPage(browser, 'about:blank');
    const requests = [];
    page.on('request', (request) => requests.push(request.url()));
    const { href } = pathToFileURL(join(folder, 'r.html'));
    await page.goto(href);
    expect(await page.textContent('svg')).toContain(SCRIPT);
    expect([await page.locator('script, img').count(), requests, problems]).toEqual([0, [href], []]);
  });
});
