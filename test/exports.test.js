import { readFileSync } from 'node:fs';
import * as manykin from 'manykin';
import { expect, test } from 'vitest';
import { ROOT } from './support/helpers.js';

// A name can be added to this list, but never removed.
const NAMES = `InputError RunError Scenario abc classicModel conditionalSmc createPredictor exportPyabc fit forestChoice
  formatExpression getLoss gpAbc imabc learnedStatistics loadPlatform loss lossExpression mabc mc mcBatches mcEndpoints
  metropolisHastings mismatch objectiveFunction openHistory particleFilter particleGibbs petriNet pimh plot pmmh
  readMetrics readPopulation readScenarios registerMetric selectCohort sim simSample simSpatial simTimes simTs
  statisticsSummary stepFunction summarizeChains trialModel`.split(/\s+/);

test('the exported names are exactly those promised, and the manual lists each', () => {
  expect(Object.keys(manykin).sort()).toEqual(NAMES);
  const page = readFileSync(`${ROOT}/docs/api.md`, 'utf8');
  expect(NAMES.filter((name) => !page.includes(`\`${name}\``))).toEqual([]);
});
