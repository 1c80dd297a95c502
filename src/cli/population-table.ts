// One generation of a history, as the commands `abc` and `history` give it.
import { resolve } from 'node:path';
import { InputError } from '../errors.js';
import { openTable, type TableWriter } from '../node/output.js';
import { holdsDatabase } from '../node/sqlite.js';
import type { History } from '../store/history.js';

const OWN_COLUMNS = ['weight', 'distance', 'model'];

/** Undefined if the JSON object is all that is asked for. */
export async function openResults({ out, json }: { out?: string; json?: boolean }, db?: string) {
  if (out !== undefined && (holdsDatabase(out) || (db !== undefined && resolve(out) === resolve(db)))) {
    throw new InputError('is a database, which --out would replace', { file: out });
  }
  return json && out === undefined ? undefined : openTable(out);
}

/** A parameter that is named like one of the other columns is written as `parameters.NAME`. */
export async function writePopulation(table: TableWriter | undefined, history: History, t?: number): Promise<void> {
  if (!table) return;
  const { models, parameters, particles, logWeights, distances } = history.generation(t);
  const own = history.record.models.map((model) => model.parameters);
  const names = [...new Set(own.flat())];
  const columns = own.map((list) => names.map((name) => list.indexOf(name)));
  function* rows() {
    for (let i = 0; i < particles; i++) {
      const values = columns[models[i]].map((k) =>
        k < 0 ? undefined : parameters[(i * parameters.length) / particles + k],
      );
      yield [...values, Math.exp(logWeights[i]), distances[i], history.modelNames[models[i]]];
    }
  }
  await table.write(
    [...names.map((name) => (OWN_COLUMNS.includes(name) ? `parameters.${name}` : name)), ...OWN_COLUMNS],
    rows(),
  );
  await table.close();
}

/** For JSON: the generation's figures, and each living model's parameters. */
export function describePopulation(history: History, t = history.maxT) {
  const models = history.aliveModels(t).map((m) => {
    const posterior = history.getDistribution(m, t);
    const parameters = posterior.names.map((name) => {
      const centre = { mean: posterior.mean(name), sd: posterior.sd(name), median: posterior.quantile(name, 0.5) };
      return [name, { ...centre, interval: posterior.credibleInterval(name) }];
    });
    return {
      name: history.modelNames[m],
      probability: history.getModelProbabilities(t)[m],
      parameters: Object.fromEntries(parameters),
    };
  });
  const { epsilon, particles, ess } = history.getAllPopulations()[t + 1];
  return { run: history.id, t, epsilon, particles, ess, models };
}
