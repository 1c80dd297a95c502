// Straight-line routines on one path.
import type { Expr } from '../../model/graph.js';
import { CURRENT } from './abi.js';
import { Code, type Context, type Location, NO_RESULT } from './code.js';

export interface Store {
  to: Location;
  value: Expr;
}

/** Stores whose values are all computed before any is made, or other code, given the local that holds the path. */
export type Step = readonly Store[] | ((code: Code, path: number) => void);

export type Locate = (expr: Expr) => Location | undefined;

const STORES_PER_STEP = 32;
/** The optimising compiler's time grows faster than a function's length, so long routines are cut up. */
const STEPS_PER_FUNCTION = 16;
const CASES_PER_FUNCTION = 256;

function inGroups<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size));
}

/** For stores that do not read each other's targets. */
export const independent = (stores: readonly Store[]): Step[] => inGroups(stores, STORES_PER_STEP);

export class Routines {
  constructor(private readonly context: Context) {}

  /** A function of a path. */
  plain(steps: readonly Step[], locate: Locate): Uint8Array {
    const code = new Code(this.context, 1);
    if (steps.length <= STEPS_PER_FUNCTION) this.write(code, 0, steps, locate);
    else {
      code.i32(0).get(0).core('i32.store', 2, CURRENT);
      for (const some of inGroups(steps, STEPS_PER_FUNCTION))
        code.core(
          'call',
          this.helper((part) => this.write(part, part.counter, some, locate)),
        );
    }
    return code.finish();
  }

  /** A function of a path and an index, which runs that case. */
  cases(cases: readonly (readonly Step[])[], locate: Locate): Uint8Array {
    const code = new Code(this.context, 2);
    const choose = (within: Code, path: number, some: typeof cases, pushIndex: () => void) =>
      dispatch(within, some.length, pushIndex, (i) => this.write(within, path, some[i], locate));
    if (cases.length <= CASES_PER_FUNCTION) {
      choose(code, 0, cases, () => code.get(1));
      return code.finish();
    }
    const groups = inGroups(cases, CASES_PER_FUNCTION);
    const pushGroup = () => code.get(1).i32(CASES_PER_FUNCTION).core('i32.div_u');
    code.i32(0).get(0).core('i32.store', 2, CURRENT);
    code
      .i32(0)
      .get(1)
      .i32(CASES_PER_FUNCTION)
      .core('i32.rem_u')
      .core('i32.store', 2, CURRENT + 4);
    dispatch(code, groups.length, pushGroup, (i) => {
      const write = (part: Code) =>
        choose(part, part.counter, groups[i], () => part.i32(0).core('i32.load', 2, CURRENT + 4));
      code.core('call', this.helper(write));
    });
    return code.finish();
  }

  private helper(write: (code: Code) => void): number {
    const code = new Code(this.context, 0);
    code.i32(0).core('i32.load', 2, CURRENT).core('local.set', code.counter);
    write(code);
    return this.context.linker.addHelper(code.finish());
  }

  private write(code: Code, path: number, steps: readonly Step[], locate: Locate): void {
    for (const step of steps) {
      code.forgetLocals();
      if (typeof step === 'function') {
        step(code, path);
        continue;
      }
      const values = code.compute(
        step.map(({ value }) => value),
        new Map(),
        (expr) => {
          const location = locate(expr);
          return location && code.load(location, path);
        },
      );
      for (const [i, { to }] of step.entries()) code.store(to, values[i], path);
    }
  }
}

function dispatch(code: Code, count: number, pushIndex: () => void, writeCase: (index: number) => void): void {
  for (let i = 0; i <= count; i++) code.core('block', NO_RESULT);
  pushIndex();
  code.core('br_table', count, ...Array.from({ length: count + 1 }, (_, i) => i));
  for (let i = 0; i < count; i++) {
    code.core('end');
    writeCase(i);
    code.core('return');
  }
  code.core('end');
}
