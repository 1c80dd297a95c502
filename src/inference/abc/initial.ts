// A first generation that the caller gives, in place of one drawn from the prior.
import { InputError } from '../../errors.js';
import { checkInteger, checkRange } from '../../options.js';
import type { Problem } from './problem.js';
import type { Transitions } from './transitions.js';
import type { Trials } from './trials.js';

/** As `History.getPopulation` gives them. */
export interface InitialParticle {
  parameters: Readonly<Record<string, number>>;
  distance: number;
  /** 1 if absent. */
  weight?: number;
  /** The first model if absent. */
  m?: number;
}

/** Their weights stand as their verdicts. They have no statistics. */
export function initialTrials(
  particles: readonly InitialParticle[],
  problem: Problem,
  transitions: Transitions,
): Trials {
  if (!Array.isArray(particles) || particles.length === 0)
    throw new InputError('initialParticles must be a list of particles');
  const { width, layout } = problem;
  const count = particles.length;
  const [distances, verdicts] = [new Float64Array(count), new Float64Array(count)];
  const [models, parameters] = [new Int32Array(count), new Float64Array(count * width).fill(NaN)];
  for (const [i, particle] of particles.entries()) {
    const of = `of initial particle ${i}`;
    models[i] = checkInteger(`the model ${of}`, particle?.m ?? 0, 0, problem.models.length - 1);
    distances[i] = checkRange(`the distance ${of}`, particle?.distance, 0, Number.MAX_VALUE);
    verdicts[i] = Math.log(checkRange(`the weight ${of}`, particle.weight ?? 1, 0, Number.MAX_VALUE));
    for (const [k, name] of problem.models[models[i]].prior.names.entries()) {
      parameters[i * width + k] = checkRange(`${name} ${of}`, particle.parameters?.[name], -Infinity, Infinity);
    }
  }
  const outside = transitions.logPrior({ models, parameters }).indexOf(-Infinity);
  if (outside >= 0) throw new InputError(`initial particle ${outside} lies outside the prior`);
  if (!verdicts.some(Number.isFinite)) throw new InputError('no initial particle has any weight');
  const statistics = new Float64Array(count * layout.width).fill(NaN);
  return { count, indices: distances.map((_, i) => i), models, parameters, statistics, distances, verdicts };
}
