// The functions generated for each model. All read the state from the X fields, and the time from TIME.

/** Computes what depends on constants alone. For the lanes in MASK, sets Y and the discretes to their initial values. */
export declare function prepare(): void;
/** For the lanes in MASK, updates latches, triggers, priorities, delays and NEXT_SWITCH. */
export declare function settle(): void;
/** Recomputes what depends on discrete values, and MAX_STEP. */
export declare function refresh(): void;
/** Computes the values that an event keeps from the time it is triggered. */
export declare function capture(event: i32): void;
/** Makes an event's assignments, to X and Y, for the lanes in MASK. */
export declare function fire(event: i32): void;
/** F = rates. */
export declare function rates(): void;
/** If HAS_EXPLICIT_STAGES: from Y and K[0], the other stages of an explicit step. The last is left in X and F. */
export declare function explicitStages(): void;
/** Factors SHIFT·I − J, and sets DFDT and INVERSE_PIVOT. With tables (sparse.ts), only sets J and DFDT. */
export declare function factor(): void;
/** F = (SHIFT·I − J)⁻¹ (rates + B). Overwrites B. With tables, only sets WORK to rates + B. */
export declare function stage(): void;
/** Sets the entries of a linear system's matrix. */
export declare function loadMatrix(): void;
/** Sets the outputs. */
export declare function observe(): void;
/** Sets the values of the root functions. */
export declare function watch(): void;
