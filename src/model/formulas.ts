// Syntax trees → graph expressions, with the user's functions written out in place.
import { type Diagnostics, InputError, type Place, unknownName } from '../errors.js';
import type { FunctionDefinition } from '../formats/definition.js';
import { DRAW_PREFIX, type MathNode, NAMED_NUMBERS, rateTarget } from '../formats/math.js';
import { LIMITS } from '../limits.js';
import { BUILTINS } from './builtins.js';
import type { FlatDraw } from './flat.js';
import type { Expr, Graph } from './graph.js';

/** The names that a formula can see. */
export type Scope = ReadonlyMap<string, Expr>;

const CHAIN_OPERATIONS = { '+': 'add', '-': 'sub', '*': 'mul', '/': 'div' } as const;
const MAX_DEPTH = 5 * LIMITS.nesting;

export class FormulaCompiler {
  readonly draws: FlatDraw[] = [];
  private mayDraw = false;
  private readonly calling: string[] = [];
  private readonly calls = new Map<string, Expr>();

  /** `explainUnknown` words the error for a name that is not in scope. */
  constructor(
    private readonly graph: Graph,
    private readonly functions: ReadonlyMap<string, FunctionDefinition>,
    private readonly diagnostics: Diagnostics,
    private readonly explainUnknown: (name: string) => string,
  ) {}

  /** A number or a truth value. A fault is recorded and gives NaN, so that later faults are found too. */
  compile(node: MathNode, scope: Scope, depth = 0): Expr {
    const { graph } = this;
    if (node.kind === 'number') return graph.number(node.value);
    if (node.kind === 'name') return scope.get(node.name) ?? this.namedNumber(node.name, node.place, scope);
    if (node.kind === 'call') {
      if (depth > MAX_DEPTH) throw new InputError('formulas and functions are nested too deeply', node.place);
      // A loop takes one stack frame for each level, where map would take three.
      const args: Expr[] = [];
      for (const arg of node.args) args.push(graph.asNumber(this.compile(arg, scope, depth + 1)));
      const defined = node.isBuiltin ? undefined : this.functions.get(node.name);
      if (defined) return this.callDefined(node.name, defined, args, node.place, depth);
      return this.callBuiltin(node.name, args, node.place);
    }
    let result = this.compile(node.operands[0], scope, depth + 1);
    for (const [i, operator] of node.operators.entries()) {
      const operand = this.compile(node.operands[i + 1], scope, depth + 1);
      result =
        operator === 'and' || operator === 'or' || operator === 'xor'
          ? graph.make(operator, graph.asTruth(result), graph.asTruth(operand))
          : graph.make(CHAIN_OPERATIONS[operator], graph.asNumber(result), graph.asNumber(operand));
    }
    return result;
  }

  /** `mayDraw` is for formulas that are computed at single moments; a random rate would mean nothing. */
  number(node: MathNode, scope: Scope, mayDraw = false): Expr {
    this.mayDraw = mayDraw;
    const expr = this.compile(node, scope);
    this.mayDraw = false;
    return this.graph.asNumber(expr);
  }

  private fail(message: string, place: Place): Expr {
    this.diagnostics.error(message, place);
    return this.graph.number(NaN);
  }

  private namedNumber(name: string, place: Place, scope: Scope): Expr {
    const value = NAMED_NUMBERS.get(name);
    if (name === 'true' || name === 'false') return this.graph.leaf('truth', value);
    if (value !== undefined) return this.graph.number(value);
    if (this.calling.length === 0) return this.fail(this.explainUnknown(rateTarget(name) ?? name), place);
    return this.fail(`a function sees only its arguments: ${unknownName('argument', name, scope.keys())}`, place);
  }

  private draw(distribution: string, args: Expr[], place: Place): Expr {
    if (this.mayDraw) return this.graph.leaf('slot', this.draws.push({ distribution, args, place }) - 1);
    return this.fail(
      `a draw from ${distribution} (distrib) can stand only in an initial assignment or an event`,
      place,
    );
  }

  private callBuiltin(name: string, args: Expr[], place: Place): Expr {
    if (name.startsWith(DRAW_PREFIX)) return this.draw(name.slice(DRAW_PREFIX.length), args, place);
    const builtin = BUILTINS.get(name);
    if (!builtin) {
      const names = [...this.functions.keys(), ...BUILTINS.keys()].filter((known) => /^\w/.test(known));
      return this.fail(unknownName('function', name, names), place);
    }
    const [least, most] = builtin.arity;
    if (args.length >= least && args.length <= most) return builtin.build(this.graph, args);
    const wanted = least === most ? least : most === Infinity ? `${least} or more` : `${least} or ${most}`;
    return this.fail(`${name} takes ${wanted} argument${most === 1 ? '' : 's'}, not ${args.length}`, place);
  }

  private callDefined(
    name: string,
    { parameters, body }: FunctionDefinition,
    args: Expr[],
    place: Place,
    depth: number,
  ): Expr {
    const mismatch = `${name} takes ${parameters.length} argument(s), not ${args.length}`;
    if (args.length < parameters.length) return this.fail(mismatch, place);
    if (args.length > parameters.length) this.diagnostics.warn(`${mismatch}; the rest are ignored`, place);
    if (this.calling.includes(name))
      return this.fail(`circular functions: ${[...this.calling, name].join(' → ')}`, place);
    const key = `${name} ${args}`;
    let result = this.calls.get(key);
    if (result === undefined) {
      const drawn = this.draws.length;
      this.calling.push(name);
      result = this.compile(body, new Map(parameters.map((parameter, i) => [parameter, args[i]])), depth + 2);
      this.calling.pop();
      if (this.draws.length === drawn) this.calls.set(key, result);
    }
    return result;
  }
}
