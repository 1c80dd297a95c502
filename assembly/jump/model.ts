// The functions generated for each model. Each takes the address of a path. Those that a method does not use are empty.

/** Computes what depends on constants alone. */
export declare function hoist(path: usize): void;
/** Sets the states, the discretes and the schedules of timed events. */
export declare function initialize(path: usize): void;
/** Updates latches, triggers, priorities, NEXT_SWITCH and IS_WHOLE. */
export declare function settle(path: usize): void;
/** Sets IS_QUIET. */
export declare function watch(path: usize): void;
export declare function observe(path: usize): void;
/** Computes an event's delay, and the values that it keeps from the time it is triggered. */
export declare function capture(path: usize, event: i32): void;
export declare function fire(path: usize, event: i32): void;
/** Both write to HAZARDS. */
export declare function allHazards(path: usize): void;
export declare function oneHazard(path: usize, reaction: i32): void;
/** Sets BOUND. */
export declare function bound(path: usize): void;
/** Fires a reaction once, and sets LOWEST. */
export declare function react(path: usize, reaction: i32): void;
/** Fires each reaction as often as FIRINGS says, and moves rate rules on by STEP. */
export declare function leap(path: usize): void;
/** The direct method on two paths, which may be the same, until either must pause. Returns the number of firings. */
export declare function burst(first: usize, second: usize, budget: i32): i32;
