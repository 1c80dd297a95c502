// The numbers by which kernels know distributions. AssemblyScript imports this file too.
export const FIXED = 0;
export const UNIFORM = 1;
export const LOG_UNIFORM = 2;
export const NORMAL = 3;
export const LOG_NORMAL = 4;
export const EXPONENTIAL = 5;
export const GAMMA = 6;
export const BETA = 7;
export const POISSON = 8;
export const DISCRETE_UNIFORM = 9;
