// The memory layout that the solver kernel (assembly/ode) and generated model code share.
// AssemblyScript imports this file too, so it holds nothing but integer constants.
// A *vector* is 16 bytes: one f64, or one all-or-nothing mask, for each of the two lanes. A lane holds one patient.

// Vectors that the kernel sets for model code.
export const TIME = 1024;
export const TIME_LOW = 1040;
export const TIME_HIGH = 1056;
export const START_TIME = 1072;
/** The lanes that a masked store may change. */
export const MASK = 1088;
/** 1 / (γ·h), added to the diagonal of the Rosenbrock matrix. */
export const SHIFT = 1104;
/** The share of a state's peak that counts as absolute tolerance. */
export const PEAK_TOLERANCE = 1120;

export const STEP_SIZE = 1184;
export const STEP_END = 1200;
/** The explicit method, a row for each stage after the first: six weights, then the stage's place in the step. */
export const TABLEAU = 2048;
export const TABLEAU_WIDTH = 7;

// Vectors that model code sets for the kernel.
/** The sum of the sizes of the last factorisation's inverse pivots. */
export const INVERSE_PIVOT = 1136;
export const NEXT_SWITCH = 1152;
export const MAX_STEP = 1168;
/** Never read. */
export const SINK = 1216;

// Sizes and addresses (i32) that describe the model.
export const STATE_COUNT = 1280;
export const OUTPUT_COUNT = 1284;
export const OUTPUTS = 1288;
export const CONSTANTS = 1292;
export const EVENT_COUNT = 1296;
export const EVENTS = 1300;
export const ROOT_COUNT = 1304;
export const ROOTS = 1308;
export const CAPTURED_COUNT = 1312;
export const CAPTURED = 1316;
/** Whether anything besides the states can change at a stop: latches, discretes, triggers or priorities. */
export const HAS_LOGIC = 1320;
export const IS_AUTONOMOUS = 1324;
/** For a linear system: the size of its matrix, and its entries. */
export const LINEAR_SIZE = 1328;
export const ENTRY_COUNT = 1332;
export const ENTRIES = 1336;
/** Whether the matrix can change at a stop. */
export const MATRIX_SWITCHES = 1340;
export const MODEL_END = 1344;
export const HAS_EXPLICIT_STAGES = 1348;

// Settings (i32) of a run.
export const METHOD = 1408;
export const MAX_STEPS = 1412;
export const MAX_EVENTS = 1416;
export const SAVE_STEPS = 1420;
export const CHECK_TOLERANCES = 1424;
/** Output times, ending in Infinity. */
export const TIMES = 1428;
export const TIME_COUNT = 1432;
/** Which constants the patients vary (i32 each), and their values, a row per patient. */
export const VARIED = 1436;
export const VARIED_COUNT = 1440;
export const PARAMETERS = 1444;
/** Absolute tolerances, one per state. With a stride of 0 all patients share them. */
export const ATOLS = 1448;
export const ATOL_STRIDE = 1452;
/** Where results go: values by patient, time and output; an outcome and each state's peak by patient. */
export const VALUES = 1456;
export const OUTCOMES = 1460;
export const PEAKS = 1464;
/** Rows off the output grid, set by the kernel. */
export const LOG = 1468;
export const LOG_ROWS = 1472;
/** Whether any event logs a row. */
export const SAVES_EVENTS = 1476;

// Settings (f64) of a run.
export const END_TIME = 1536;
export const RTOL = 1544;
export const FIRST_STEP = 1552;
/** The commonest spacing of the output times. */
export const GRID_STEP = 1560;
/** What keys the order of tied events: the seed, and each patient's stream. STREAMS (i32) points at those, or is 0. */
export const SEED = 1568;
export const FIRST_STREAM = 1576;
export const STREAMS = 1584;

// Settings (i32) of a run that is scored against measurements; see assembly/ode/score.ts.
/** The terms on the output grid come first, in order of time, and then the others. 0 if the run is not scored. */
export const TERMS = 1792;
export const GRID_TERMS_END = 1796;
export const TERMS_END = 1800;
/** Whether a sigma that is an output adds its logarithm. */
export const ADDS_LOG_SIGMA = 1804;
/** By patient: the score that it starts from, and the one that it ends with. */
export const CARRIED_SCORES = 1808;
export const SCORES = 1812;
/** By patient and term, or 0 if they are not wanted. */
export const MEANS = 1816;
export const SIGMAS = 1820;
export const HAS_BOUND = 1824;
/** Whether the patients come in twos that share their step sizes, so that their difference is smooth. */
export const IS_PAIRED = 1828;
/** An f64: a patient whose score passes it is abandoned. */
export const BOUND = 1832;

export const METHOD_EXPLICIT = 0;
export const METHOD_ROSENBROCK = 1;
export const METHOD_EXACT = 2;

export const STATUS_OK = 0;
export const STATUS_NOT_FINITE = 1;
export const STATUS_STEP_TOO_SMALL = 2;
export const STATUS_TOO_MANY_STEPS = 3;
export const STATUS_CHATTER = 4;
export const STATUS_TOO_MANY_EVENTS = 5;
export const STATUS_BAD_EVENT_TIME = 6;
/** Finished, but some state stayed too small for its absolute tolerance. Never reaches users. */
export const STATUS_LOOSE_TOLERANCE = 7;
/** The score passed the bound. */
export const STATUS_ABANDONED = 100;
/** Some measurement has no mean, or a mean or sigma that its noise cannot have. */
export const STATUS_BAD_PREDICTION = 101;

// An outcome: f64 fields, by index.
export const OUTCOME_STATUS = 0;
/** How many output times were reached. */
export const OUTCOME_ROWS = 1;
export const OUTCOME_TIME = 2;
export const OUTCOME_STEPS = 3;
export const OUTCOME_REJECTED = 4;
export const OUTCOME_FIRST_STEP = 5;
export const OUTCOME_METHOD = 6;
export const OUTCOME_FIELDS = 7;

// A logged row: f64 fields, then the outputs.
export const LOG_PATIENT = 0;
/** How many rows of the output grid come before it. */
export const LOG_POSITION = 1;
export const LOG_TIME = 2;
/** The event that has just fired, or -1. */
export const LOG_EVENT = 3;
export const LOG_FIELDS = 4;

/** The model's own memory begins here, with a record of vectors for each state. */
export const STATES = 65536;
/** The accepted state. */
export const Y = 0;
/** Where model code reads the state. */
export const X = 16;
/** Where model code writes a rate or a stage. */
export const F = 32;
/** What a Rosenbrock stage adds to the rate. */
export const B = 48;
/** The state at the end of the step being tried. */
export const NEXT = 64;
/** Eight stages. */
export const K = 80;
export const DFDT = 208;
/** Four coefficients of the step's interpolating polynomial. */
export const DENSE = 224;
export const ATOL = 288;
export const PEAK = 304;
export const STATE_SIZE = 320;

// An event: flags (i32), then vectors.
export const EVENT_FLAGS = 0;
export const EVENT_START = 16;
export const EVENT_PERIOD = 32;
export const EVENT_STOP = 48;
export const EVENT_TRIGGER = 64;
export const EVENT_PRIORITY = 80;
export const EVENT_DELAY = 96;
export const EVENT_WAS_TRUE = 112;
export const EVENT_FIRINGS = 128;
export const EVENT_NEXT = 144;
export const EVENT_SIZE = 160;

export const FLAG_TIMED = 1;
export const FLAG_AT_START = 2;
export const FLAG_PERSISTENT = 4;
export const FLAG_STOPS = 8;
export const FLAG_SAVE_BEFORE = 16;
export const FLAG_SAVE_AFTER = 32;
export const FLAG_RANDOM_TIES = 64;

// A root function: vectors.
export const ROOT_VALUE = 0;
/** Five samples across the step. */
export const ROOT_SAMPLES = 16;
export const ROOT_LOW = 96;
export const ROOT_HIGH = 112;
export const ROOT_LAST_TIME = 128;
export const ROOT_STREAK = 144;
export const ROOT_SIZE = 160;

// An entry of a linear system's matrix: a vector, then its row and column (i32).
export const ENTRY_VALUE = 0;
export const ENTRY_ROW = 16;
export const ENTRY_COLUMN = 20;
export const ENTRY_SIZE = 32;

// A term of the score, for one measurement: i32 fields, f64 fields, then vectors.
/** On the grid, the output time's index. Otherwise the event that the value follows, or AT_START. */
export const TERM_WHEN = 0;
export const TERM_INDEX = 4;
/** An output, or -1 for the fixed value below. */
export const TERM_MEAN_OUTPUT = 8;
export const TERM_SIGMA_OUTPUT = 12;
export const TERM_IS_LOGNORMAL = 16;
export const TERM_TIME = 24;
/** The measurement, or its logarithm. */
export const TERM_TARGET = 32;
export const TERM_WEIGHT = 40;
export const TERM_MEAN = 48;
export const TERM_SIGMA = 56;
/** Off the grid, where the values wait until the patient ends. */
export const TERM_SEEN_MEAN = 64;
export const TERM_SEEN_SIGMA = 80;
export const TERM_SIZE = 96;
export const AT_START = -2;
