// Cohort selection, as whole command-line runs.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { devNull, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { printTable, rounded } from '../measure.js';
import { measureCommand } from './process.js';

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** A long run is made only once, for its time, its memory and its result. */
function runOnce(command, args) {
  const program = ['--import', new URL('../report-memory.js', import.meta.url).href, fromRoot('dist/cli/main.js')];
  const startedAt = performance.now();
  const { status, stdout, stderr } = spawnSync(process.execPath, [...program, ...args, '--json'], { encoding: 'utf8' });
  if (status !== 0) throw new Error(stderr);
  const seconds = rounded((performance.now() - startedAt) / 1000, 2);
  const { objective, bound } = JSON.parse(stdout);
  const result = objective === undefined ? {} : { loss: rounded(objective, 7), bound: rounded(bound, 7) };
  return { command, seconds, 'peak MB': Math.round(/^kB (\d+)/m.exec(stderr)[1] / 1000), ...result };
}

function published(name, n, population, tables) {
  const file = (table) => fromRoot(`../shared/data/vpop/${name}/${table}.csv`);
  const flags = ['--population', file(population), ...tables.flatMap((table) => ['--metrics', file(table)])];
  return existsSync(file(population)) ? [[`${name}, ${n} patients`, [...flags, '-n', `${n}`]]] : [];
}

/** A mean and sd, deciles and quartiles for each endpoint and scenario, of patients drawn from `vary`. */
async function metricsTable(scenarios, endpoints, vary) {
  const { mcEndpoints } = await import('../../dist/index.js');
  const rows = (await mcEndpoints(scenarios, { n: 1000, seed: 2, vary, endpoints })).rows();
  const lines = ['id,scenario,endpoint,metric.type,metric.size,metric.mean,metric.sd,metric.levels,metric.values'];
  for (const { id } of scenarios) {
    for (const endpoint of Object.keys(endpoints)) {
      const values = Float64Array.from(rows.flatMap((row) => (row.scenario === id ? [row[endpoint]] : []))).sort();
      const mean = values.reduce((sum, x) => sum + x) / values.length;
      const sd = Math.sqrt(values.reduce((sum, x) => sum + (x - mean) ** 2, 0) / (values.length - 1));
      lines.push(`m,${id},${endpoint},mean_sd,1000,${mean},${sd},,`);
      for (const parts of [10, 4]) {
        const levels = Array.from({ length: parts - 1 }, (_, i) => (i + 1) / parts);
        const quantiles = levels.map((level) => values[Math.floor(level * values.length)]);
        lines.push(`q,${id},${endpoint},quantile,1000,,,${levels.join(';')},${quantiles.join(';')}`);
      }
    }
  }
  return lines.join('\n');
}

export async function run() {
  const { loadPlatform, Scenario } = await import('../../dist/index.js');
  const folder = mkdtempSync(join(tmpdir(), 'manykin-bench-'));
  const file = (name, text) => {
    if (text !== undefined) writeFileSync(join(folder, name), text);
    return join(folder, name);
  };
  try {
    const doses = [50, 100, 200];
    const model = (await loadPlatform(fromRoot('examples/dosing'))).model();
    const scenarios = doses.map((dose) => new Scenario(model, { id: `d${dose}`, tspan: 72, parameters: { dose } }));
    const endpoints = { cmax: 'maximum(plasma)', exposure: 'auc(effect)' };
    const spread = (sd, CL) => ({
      CL: `LogNormal(${CL},${sd})`,
      V1: `LogNormal(3.4,${sd})`,
      EC50: `LogNormal(0,${sd})`,
    });
    const pairs = (flag, values) => Object.entries(values).flatMap((pair) => [flag, pair.join('=')]);
    const table = ['id,tspan,parameters.dose', ...doses.map((dose) => `d${dose},72,${dose}`)].join('\n');
    const simulate = [
      ...['mc', fromRoot('examples/dosing'), '--scenarios', file('scenarios.csv', table), '-n', '1e5', '--seed', '1'],
      ...[...pairs('--vary', spread(0.5, 1.4)), ...pairs('--endpoint', endpoints), '--out', file('candidates.csv')],
    ];
    const rows = [runOnce('mc, 2 endpoints of 100,000 patients in 3 scenarios', simulate)];
    for (const [name, CL] of [
      ['within', 1.6],
      ['beyond', 3.5],
    ]) {
      const metrics = file(`${name}.csv`, await metricsTable(scenarios, endpoints, spread(0.25, CL)));
      const flags = ['--population', file('candidates.csv'), '--metrics', metrics, '-n', '1000', '--out', devNull];
      rows.push(runOnce(`1,000 of 100,000, targets ${name} reach`, ['vpop', 'select', ...flags]));
    }
    for (const [label, flags] of [
      ...published('PKPD', 1024, 'vpopdf3000', ['data_mean_sd', 'data_quantile', 'data_quartile']),
      ...published('Braniff2024', 112, 'ppopdf1000', ['metrics_table']),
    ]) {
      const args = ['vpop', 'select', ...flags, '--out', devNull];
      rows.push({ ...runOnce(label, args), ...(await measureCommand(label, args, 3)) });
    }
    printTable('Virtual populations, as whole processes', rows);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
