// The stochastic kernel. It is linked with a model's generated functions before it runs (src/codegen/jump).
export { simulate } from './jump/batch';
export { drawInto } from './jump/distrib';
export * from './math/lanewise';
export { exp, log, pow } from './math/vector';
export { allocate, reserve } from './memory/heap';
export * from './particle/paths';
export * from './particle/weights';
export { drawColumn, useDistribution } from './random/distributions';
export { createGrid, gridSteps, gridTime } from './space/grid';
export { advanceLangevin } from './space/langevin';
export { advanceSubvolumes, startSubvolumes } from './space/subvolumes';
