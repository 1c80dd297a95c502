import { modelModule } from '../backends/modules.js';
import { generateOde, type OdeProgram } from '../codegen/wasm/ode.js';
import { InputError, type Place, unknownName } from '../errors.js';
import type { FlatModel } from '../model/flat.js';
import type { Expr } from '../model/graph.js';
import { buildSystem, type System } from '../model/system.js';

export interface CompiledOde {
  module: WebAssembly.Module;
  program: OdeProgram;
}

const MAX_CACHED_PROGRAMS = 32;

/** One concrete namespace of a platform, ready to run. */
export class Model {
  readonly id: string;
  /** Each constant's value in the model. */
  readonly constants: Readonly<Record<string, number>>;
  /** Whether each switcher is active in the model. */
  readonly events: Readonly<Record<string, boolean>>;
  /** The records that are not given by a rule. */
  readonly variables: readonly string[];
  /** What a scenario reports by default: whatever is marked `output`, or else the variables. */
  readonly observables: readonly string[];
  /** @internal */
  readonly flat: FlatModel;
  private readonly compiled = new Map<string, Promise<CompiledOde>>();

  /** @internal */
  constructor(flat: FlatModel) {
    this.flat = flat;
    this.id = flat.id;
    this.constants = Object.freeze(Object.fromEntries(flat.constants.map(({ id, value }) => [id, value])));
    this.events = Object.freeze(Object.fromEntries(flat.events.map(({ id, active }) => [id, active])));
    this.variables = flat.variables.map(({ id }) => id);
    const marked = [...flat.symbols].filter(([id, { output }]) => output && id !== 't').map(([id]) => id);
    this.observables = marked.length > 0 ? marked : this.variables;
  }

  /** The label of a record's or constant's units, if it has one. */
  units(id: string): string | undefined {
    return this.flat.symbols.get(id)?.units;
  }

  /** @internal An id, `amount(S)` or `concentration(S)`. The amount of anything but a species is its value. */
  observable(name: string, place?: Place): Expr {
    const [, form, id = name] = /^(amount|concentration)\(\s*(\w+)\s*\)$/.exec(name) ?? [];
    const symbol = this.flat.symbols.get(id);
    if (!symbol) throw new InputError(unknownName('observable', id, this.flat.symbols.keys()), place);
    const expr =
      form === undefined ? symbol.value : form === 'amount' ? (symbol.amount ?? symbol.value) : symbol.concentration;
    if (expr === undefined) throw new InputError(`${id} is not a species, so it has no ${form}`, place);
    return expr;
  }

  /** @internal */
  checkConstant(id: string, place?: Place): void {
    if (Object.hasOwn(this.constants, id)) return;
    if (this.flat.symbols.has(id)) {
      throw new InputError(
        `${id} is not a Const, so it cannot be set; set what it is computed from, or declare a Const and give ${id} its value`,
        place,
      );
    }
    throw new InputError(unknownName('parameter', id, Object.keys(this.constants)), place);
  }

  /** @internal */
  system(observables: readonly string[], activeEvents: readonly string[]): System {
    const [draw] = this.flat.draws;
    if (draw) {
      const message = `a draw from ${draw.distribution} (the SBML package distrib) needs a stochastic method, such as gillespie`;
      throw new InputError(message, draw.place);
    }
    const active = new Set(activeEvents);
    const events = this.flat.events.filter(({ id }) => active.has(id));
    return buildSystem(
      this.flat,
      events,
      observables.map((name) => this.observable(name)),
    );
  }

  /** @internal Code does not depend on the constants' values, so scenarios that differ only in those share it. */
  compile(observables: readonly string[], activeEvents: readonly string[]): Promise<CompiledOde> {
    const key = JSON.stringify([observables, activeEvents]);
    let compiled = this.compiled.get(key);
    if (!compiled) {
      compiled = modelModule('ode', this.system(observables, activeEvents), generateOde);
      if (this.compiled.size >= MAX_CACHED_PROGRAMS) this.compiled.clear();
      this.compiled.set(key, compiled);
    }
    return compiled;
  }
}
