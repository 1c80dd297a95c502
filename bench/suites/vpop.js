// Cohort selection, as whole command-line runs.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { devNull, tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { printTable, rounded } from '../measure.js';
import { measureCommand } from './process.js';

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const manykin = (args) =>
  execFileSync(process.execPath, [fromRoot('dist/cli/main.js'), ...args], { encoding: 'utf8', stdio: 'pipe' });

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
    const rows = [await measureCommand('mc, 2 endpoints of 100,000 patients in 3 scenarios', simulate, 1)];
    const large = async (name, vary) => [
      `1,000 of 100,000, ${name}`,
      [
        ...['--population', file('candidates.csv'), '-n', '1000'],
        ...['--metrics', file(`${name}.csv`, await metricsTable(scenarios, endpoints, vary))],
      ],
      1,
    ];
    for (const [label, flags, rounds = 3] of [
      ...published('PKPD', 1024, 'vpopdf3000', ['data_mean_sd', 'data_quantile', 'data_quartile']),
      ...published('Braniff2024', 112, 'ppopdf1000', ['metrics_table']),
      await large('within reach', spread(0.25, 1.6)),
      await large('out of reach', spread(0.25, 3)),
    ]) {
      const { objective, bound } = JSON.parse(manykin(['vpop', 'select', ...flags, '--json']));
      const timing = await measureCommand(label, ['vpop', 'select', ...flags, '--out', devNull], rounds);
      rows.push({ ...timing, loss: rounded(objective, 7), bound: rounded(bound, 7) });
    }
    printTable('Virtual populations, as whole processes', rows);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
