// The memory layout that the stochastic kernel (assembly/jump) and generated model code share.
// AssemblyScript imports this file too, so it holds nothing but integer constants.
// A *path* is one record that holds all there is to know about one trajectory, so a copy of it is a clone.

// How a path moves.
/** The direct method, two paths at a time, with every hazard computed at each firing. */
export const MOVER_PAIRED = 0;
/** The direct method, computing only the hazards that a firing changes. */
export const MOVER_SPARSE = 1;
export const MOVER_FIRST_REACTION = 2;
export const MOVER_POISSON = 3;
export const MOVER_LANGEVIN = 4;
export const MOVER_EULER = 5;
/** The direct method with hazards that change smoothly in time. */
export const MOVER_THINNED = 6;
/** The direct method, counting each reaction's firings and integrating its hazard. */
export const MOVER_TALLIED = 7;

// In place of a status.
export const RUNNING = -1;
/** The path stands as it will at its limit. */
export const REACHED = -2;
/** The last firing or step may have triggered something. */
export const STIRRED = -3;

// Statuses, after those of ../wasm/abi.ts.
export const STATUS_NEGATIVE_HAZARD = 8;
export const STATUS_NON_INTEGER = 9;
export const STATUS_NEGATIVE_COUNT = 10;
export const STATUS_RUNAWAY = 11;

/** It must be a whole number. */
export const KIND_COUNT = 1;
export const KIND_SPECIES = 2;

// Sizes and addresses (i32) that describe the model.
export const MOVER = 1024;
export const STATE_COUNT = 1028;
export const REACTION_COUNT = 1032;
export const EVENT_COUNT = 1036;
export const OUTPUT_COUNT = 1040;
export const CAPTURED_COUNT = 1044;
/** An i32 of KIND_… flags for each state. */
export const KINDS = 1048;
/** An i32 of flags for each event. */
export const EVENT_FLAGS = 1052;
/** An f64 for each reaction. */
export const HAZARDS = 1056;
export const FIRINGS = 1060;
/** For each reaction and one more, the address at which its list of dependents (i32) begins. */
export const DEPENDENTS = 1064;
/** Whether a firing can trigger an event, and whether it can move a stop. */
export const WATCHES = 1068;
export const ALWAYS_SETTLES = 1072;
/** Where these parts of a path begin, and its size. */
export const EVENTS_AT = 1076;
export const OUTPUTS_AT = 1080;
export const CAPTURED_AT = 1084;
export const QUEUE_AT = 1088;
export const PATH_SIZE = 1092;
/** For each reaction, its firings and its integrated hazard. */
export const TALLIES_AT = 1104;
/** The path that the parts of a long routine work on, and then the case. */
export const CURRENT = 1096;

// Settings (i32) of a run.
export const METHOD = 1152;
export const MAX_EVENTS = 1156;
export const SAVE_STEPS = 1160;
/** Output times, and further times on which fixed steps land. Each list ends in Infinity. */
export const TIMES = 1164;
export const TIME_COUNT = 1168;
export const LANDINGS = 1172;
/** A path with the scenario's constants. */
export const TEMPLATE = 1176;
/** Where in a path each varied parameter goes (i32 each). */
export const VARIED = 1180;
export const VARIED_COUNT = 1184;
/** Rows off the output grid, set by the kernel. */
export const LOG = 1188;
export const LOG_ROWS = 1192;

// Settings (f64) of a run.
export const START_TIME = 1280;
export const END_TIME = 1288;
export const DT = 1296;
export const MAX_STEPS = 1304;
export const SEED = 1312;

// Numbers (f64) that pass between the kernel and model code.
/** The length of the fixed step being taken. */
export const STEP = 1344;
/** The least count that the last firing lowered. */
export const LOWEST = 1352;
/** Whether every stoichiometry is a whole number. */
export const IS_WHOLE = 1360;
/** No less than the total hazard at any time from TIME_LOW to TIME_HIGH. */
export const BOUND = 1368;
/** Four arguments of a random draw. The kernel also uses them as scratch. */
export const ARGUMENTS = 1376;

export const MODEL = 65536;

// A path: f64 fields.
/** The time that model code sees, and the rounding error around it. */
export const TIME = 0;
export const TIME_LOW = 8;
export const TIME_HIGH = 16;
/** The time of the last firing, step or stop. */
export const CLOCK = 24;
/** An Exp(1) draw that is not yet used. */
export const WAIT = 32;
/** The time to move on to. */
export const LIMIT = 40;
/** When the next firing is due. */
export const NEXT = 48;
/** Whether no count or hazard is negative or infinite. */
export const IS_SOUND = 56;
/** Whether no trigger has changed. */
export const IS_QUIET = 64;
export const NEXT_SWITCH = 72;
/** The generator's four words. */
export const RANDOM = 80;
/** The kernel's own fields lie between; see assembly/jump/path.ts. */
export const STATES = 224;

// An event within a path: f64 fields.
export const EVENT_START = 0;
export const EVENT_PERIOD = 8;
export const EVENT_STOP = 16;
export const EVENT_FIRINGS = 24;
export const EVENT_NEXT = 32;
export const EVENT_TRIGGER = 40;
export const EVENT_WAS_TRUE = 48;
export const EVENT_DELAY = 56;
export const EVENT_PRIORITY = 64;
export const EVENT_SIZE = 72;

/** Beside the flags of ../wasm/abi.ts. */
export const FLAG_TIES_AT_RANDOM = 1024;

/** A waiting event: when it is due, its index, and then what it captured. */
export const ENTRY_HEADER = 16;
