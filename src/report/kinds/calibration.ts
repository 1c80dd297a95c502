// IMABC, MABC and model choice by a random forest.
import type { ForestChoiceResult, ImabcResult, MabcResult } from '../../inference/calibrate/index.js';
import { type Layer, type Panel, RED, type Section } from '../figure.js';
import { choose, type PlotOptions } from '../options.js';
import { formatNumber } from '../text.js';
import { histogram, type Sample, sampleOfRows, sampleSections } from './samples.js';
import { barPanel, markedLine } from './simple.js';

const MAX_TARGETS = 24;

function targetSection(outputs: Sample, label: string, marksOf: (name: string) => readonly number[]): Section {
  const { names, notes } = choose('target', outputs.names, undefined, MAX_TARGETS);
  const style = { colour: RED, dash: '4 3', width: 1.6 };
  const panels = names.map((title): Panel => {
    const { bars, integer } = histogram(outputs.values(title), outputs.weights, false);
    const marks: Layer = { mark: 'rules', x: marksOf(title), ...style };
    return { title, x: { integer, padded: true }, y: { label: 'share' }, layers: [bars, marks] };
  });
  return { heading: 'Outputs against targets', keys: [{ label, mark: 'line', ...style }], panels, notes };
}

export function imabcSections({ draws, bounds, converged }: ImabcResult, options: PlotOptions): Section[] {
  const weights = Float64Array.from(draws, ({ weight }) => weight);
  const [parameters, outputs] = [draws.map((draw) => draw.parameters), draws.map((draw) => draw.outputs)];
  return [
    ...sampleSections(converged ? 'Posterior' : 'Draws (not converged)', sampleOfRows(parameters, weights), options),
    targetSection(sampleOfRows(outputs, weights), 'bounds at the end', (name) => bounds[name]),
  ];
}

export function mabcSections({ selected, waves, state }: MabcResult, options: PlotOptions): Section[] {
  const [parameters, features] = [selected.map((point) => point.parameters), selected.map((point) => point.features)];
  const targetOf = (name: string) =>
    [state.targets[name]].map((given) => (typeof given === 'number' ? given : given.value));
  const [numbers, distances] = [waves.map((_, i) => i + 1), waves.map(({ maxRmsd }) => maxRmsd)];
  const y = { label: 'largest selected RMSD', log: distances.every((distance) => distance > 0) };
  return [
    ...sampleSections('Selected points (not a posterior)', sampleOfRows(parameters), options),
    targetSection(sampleOfRows(features), 'target', targetOf),
    { heading: 'Waves', panels: [{ x: { label: 'wave', integer: true }, y, layers: markedLine(numbers, distances) }] },
  ];
}

export function forestSections({ votes, model, probability }: ForestChoiceResult): Section[] {
  const panel = barPanel(Object.keys(votes), Object.values(votes), 'share of the votes');
  const note = `The posterior probability of ${model} is ${formatNumber(probability, 3)}. Votes are not probabilities.`;
  return [{ heading: 'Model choice', panels: [panel], notes: [note] }];
}
