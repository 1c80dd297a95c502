// The kernel for what surrounds a solve: drawing patients, and summarising their results.
export { allocate } from './memory/heap';
export { drawColumn, useDistribution } from './random/distributions';
export { covariance, dropMissing, mean, placeRanks } from './stats/exact';
export { addToSketch, bucketAt, createSketch, mergePage, nextPage, pageCount } from './stats/sketch';
