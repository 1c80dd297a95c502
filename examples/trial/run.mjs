// From a model and a trial's published numbers to a matched cohort, and on to a dose that the trial did not test.
import { fileURLToPath } from 'node:url';
import { loadPlatform, mcEndpoints, readScenarios, selectCohort } from 'manykin';

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const platform = await loadPlatform(here('.'));
platform.addScenarios(await readScenarios(here('scenarios.csv')));

const endpoints = {
  baseline: 'size0',
  cmax: 'maximum(plasma)',
  response: 'minimum(size) <= 0.7 * size0',
  progression: 'first_above(size, 1.2 * size0)',
};
const vary = {
  CL: 'LogNormal(4.6, 0.5)',
  size0: 'Uniform(10, 160)',
  growth: 'LogUniform(0.001, 0.02)',
  kill: 'LogUniform(0.005, 0.1)',
  resistant_share: 'Uniform(0, 1)',
};
const candidates = await mcEndpoints(platform, { n: 1000, seed: 1, vary, endpoints, plausible: { cmax: [0, 2.5] } });

const { cohort, summary, objective } = await selectCohort(candidates.rows(), here('metrics.csv'), { n: 120 });
console.log(`120 of ${candidates.plausible} plausible patients match the trial with a loss of ${objective.toFixed(3)}`);
console.table(summary.flatMap(({ id, statistics }) => statistics.map((statistic) => ({ id, ...statistic }))));

for (const dose of [100, 200]) {
  const arm = platform.scenario('drug').with({ parameters: { dose } });
  const rows = (await mcEndpoints(arm, { patients: cohort.patients(), endpoints })).rows();
  const percent = (holds) => ((100 * rows.filter(holds).length) / rows.length).toFixed(1);
  const [responding, free] = [percent((row) => row.response === 1), percent((row) => row.progression > 180)];
  console.log(`${dose} mg: ${responding}% respond, and ${free}% are free of progression at day 180`);
}
