// The one form of a metric's loss, shared by its direct value, the exported expression and the selection:
// each of m values adds amounts to rows, and a row with the sum S adds (S − m·target)² / m.
import { InputError } from '../../errors.js';
import type { EndpointValue, Rule } from './metric.js';

export interface Residuals {
  targets: readonly number[];
  /** How many amounts each value adds. */
  width: number;
  /** Calls `add` in rising order of row. */
  encode(value: EndpointValue, add: (row: number, amount: number) => void): void;
}

function roundToEven(x: number): number {
  const nearest = Math.round(x);
  return nearest - x === 0.5 && nearest % 2 === 1 ? nearest - 1 : nearest;
}

/** The shares of whole counts out of n. The last bin takes the remainder. */
function roundedShares(probabilities: readonly number[], n: number): number[] {
  const counts = probabilities.slice(0, -1).map((p) => roundToEven(n * p));
  return [...counts, counts.reduce((left, count) => left - count, n)].map((count) => count / n);
}

/** Undefined for a rule with a `mismatch` of its own. With `roundTo`, bins aim at whole counts out of that many. */
export function residualsOf(rule: Rule, roundTo?: number): Residuals | undefined {
  const { scores, targets, binOf, probabilities } = rule;
  if (scores && targets) {
    return {
      targets,
      width: targets.length,
      encode(value, add) {
        const amounts = scores(value);
        if (amounts?.length !== targets.length || !amounts.every(Number.isFinite))
          throw new InputError(`scores(${value}) must give ${targets.length} finite numbers, not ${amounts}`);
        for (let row = 0; row < amounts.length; row++) add(row, amounts[row]);
      },
    };
  }
  if (!binOf || !probabilities) return undefined;
  const scales = probabilities.map((p) => 1 / Math.sqrt(p));
  const shares = roundTo === undefined ? probabilities : roundedShares(probabilities, roundTo);
  return {
    targets: shares.map((share, bin) => share * scales[bin]),
    width: 1,
    encode(value, add) {
      const bin = binOf(value);
      if (scales[bin] === undefined)
        throw new InputError(`binOf(${value}) must give a whole number from 0 to ${scales.length - 1}, not ${bin}`);
      add(bin, scales[bin]);
    },
  };
}

/** For each row, S − m·target. */
function excesses({ targets, encode }: Residuals, values: readonly EndpointValue[]): number[] {
  const sums = new Float64Array(targets.length);
  const add = (row: number, amount: number) => {
    sums[row] += amount;
  };
  for (const value of values) encode(value, add);
  return targets.map((target, row) => sums[row] - values.length * target);
}

/** Of values that have been checked, without NaN. */
export function lossOf(rule: Rule, values: readonly EndpointValue[], roundCounts = false): number {
  const residuals = residualsOf(rule, roundCounts ? values.length : undefined);
  if (residuals) return excesses(residuals, values).reduce((loss, excess) => loss + excess ** 2 / values.length, 0);
  const loss = rule.mismatch?.(values);
  if (typeof loss === 'number' && !Number.isNaN(loss)) return loss;
  throw new InputError(`mismatch() must give a number, not ${loss}`);
}

/** Their squares sum to the loss. */
export function standardResiduals(rule: Rule, values: readonly EndpointValue[]): number[] {
  const residuals = residualsOf(rule);
  if (!residuals) return [Math.sqrt(lossOf(rule, values))];
  return excesses(residuals, values).map((excess) => excess / Math.sqrt(values.length));
}
