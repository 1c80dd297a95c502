import { shared } from './helpers.js';

const published = (name, n, population, tables) => ({
  n,
  population: shared(`vpop/${name}/${population}.csv`),
  metrics: tables.map((table) => shared(`vpop/${name}/${table}.csv`)),
});

export const PUBLISHED = {
  PKPD: published('PKPD', 1024, 'vpopdf3000', ['data_mean_sd', 'data_quantile', 'data_quartile']),
  Braniff2024: published('Braniff2024', 112, 'ppopdf1000', ['metrics_table']),
};

/** A population with the endpoint `y` in the scenario `s`. */
export const rowsOf = (values) => values.map((y, i) => ({ id: i + 1, scenario: 's', y }));

export function seededUniform(seed) {
  let state = 12345 + 7919 * seed;
  return () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
}
