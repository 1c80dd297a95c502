// The kernel for learning from simulations: dense algebra, regression, Gaussian processes, networks and forests.
export { cholesky, multiply, solveBackward, solveRows, transpose } from './learn/dense';
export { addNormalDensity, fillRandom, imputeChains } from './learn/draws';
export { growTree, predictForest, startForest } from './learn/forest';
export { conditionProcess, crossCovariance, processObjective, startProcess } from './learn/gaussian-process';
export { descendLasso } from './learn/lasso';
export { minimizeStep, startMinimizing } from './learn/lbfgs';
export { networkObjective, predictNetwork, startNetwork } from './learn/network';
export { allocate, reserve } from './memory/heap';
