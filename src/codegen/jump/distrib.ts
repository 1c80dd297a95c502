// The distributions of SBML's distrib package. AssemblyScript imports this file too.
export const NORMAL = 0;
export const UNIFORM = 1;
export const BERNOULLI = 2;
export const BINOMIAL = 3;
export const CAUCHY = 4;
export const CHISQUARE = 5;
export const EXPONENTIAL = 6;
export const GAMMA = 7;
export const LAPLACE = 8;
export const LOGNORMAL = 9;
export const POISSON = 10;
export const RAYLEIGH = 11;
