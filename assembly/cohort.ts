// The kernel that selects a cohort: a relaxation with a lower bound, swaps, and an exhaustive search.
export { continueEnumeration, startEnumeration } from './cohort/enumeration';
export { ruleOutOutliers } from './cohort/outliers';
export { bestLoss, defineProblem } from './cohort/problem';
export { dualBound, newtonStep, relaxedLoss, startRelaxation } from './cohort/relaxation';
export { chooseMovable, roundShares, startSwaps, swap } from './cohort/swaps';
export { allocate } from './memory/heap';
