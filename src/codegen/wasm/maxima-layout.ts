// Where the solver kernel finds a model's running maxima; see assembly/ode/maxima.ts. Integer constants only.

/** The addresses (i32) of the first record and of the end of the last. */
export const MAXIMA = 4000;
export const MAXIMA_END = 4004;

// A record.
/** The vector that `watch` sets. */
export const MAXIMUM_VALUE = 0;
/** Five vectors: the value at each quarter of the step. */
export const MAXIMUM_SAMPLES = 16;
/** The addresses (i32) of the discrete values that hold the maximum and its time. */
export const MAXIMUM_HIGHEST = 96;
export const MAXIMUM_TIME = 100;
export const MAXIMUM_SIZE = 112;
