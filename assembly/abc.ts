// The kernel for approximate Bayesian computation: priors, proposals, distances and importance weights.
export { noiseDistances, normDistances } from './abc/distances';
export { drawVariate, fillUniform } from './abc/draws';
export { mixtureLogSums, useComponents } from './abc/mixture';
export { localCovariances } from './abc/neighbours';
export { propose } from './abc/propose';
export { addResiduals } from './abc/residuals';
export { allocate } from './memory/heap';
export { addLogDensities, toQuantiles, useDensity } from './random/densities';
export { drawColumn, useDistribution } from './random/distributions';
export { normalProbability } from './random/normal';
export { selectRank } from './stats/exact';
