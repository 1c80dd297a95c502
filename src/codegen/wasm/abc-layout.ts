// The numbers that the ABC kernel shares with its driver. AssemblyScript imports this file too.

// How a parameter is perturbed.
export const KEEP = 0;
export const GAUSSIAN = 1;
/** An independent normal, drawn again until it lies within the prior's support. */
export const TRUNCATED = 2;
export const BOX = 3;
/** A whole number of steps, uniform within the size. */
export const WALK = 4;
/** Stays with the probability in its size, else goes to any other whole number of the support. */
export const JUMP = 5;
export const FRESH_SEED = 6;

// A mixture is f64s: this header, the columns, cumulative weights, the centres by row, and Cholesky factors.
export const MIXTURE_COUNT = 0;
export const MIXTURE_DIMENSION = 1;
export const MIXTURE_GAUSSIANS = 2;
export const MIXTURE_IS_LOCAL = 3;
export const MIXTURE_FIELDS = 4;

export const COLUMN_KIND = 0;
export const COLUMN_IS_LOG = 1;
export const COLUMN_SIZE = 2;
export const COLUMN_LOW = 3;
export const COLUMN_HIGH = 4;
export const COLUMN_FIELDS = 5;

/** Components are padded to a multiple of this for the density. */
export const COMPONENT_GROUP = 8;

export const NOISE_NORMAL = 0;
export const NOISE_LAPLACE = 1;
export const NOISE_BINOMIAL = 2;
export const NOISE_POISSON = 3;
export const NOISE_NEGATIVE_BINOMIAL = 4;
export const NOISE_LOG_NORMAL = 5;

// What a user's simulator can draw.
export const DRAW_UNIFORM = 0;
export const DRAW_NORMAL = 1;
export const DRAW_POISSON = 2;
export const DRAW_GAMMA = 3;
export const DRAW_BINOMIAL = 4;

// A term picks one statistic from a path's values, and compares it with a measurement. A cell of -1 is a fixed value.
export const TERM_COLUMN = 0;
export const TERM_MEAN_CELL = 1;
export const TERM_MEAN = 2;
export const TERM_SIGMA_CELL = 3;
export const TERM_SIGMA = 4;
export const TERM_IS_LOGNORMAL = 5;
export const TERM_TARGET = 6;
export const TERM_WEIGHT = 7;
export const TERM_FIELDS = 8;
