import { Diagnostics, InputError, type Place, quote, unknownName } from '../errors.js';
import type { ScenarioDefinition, ScenarioOptions } from '../formats/definition.js';
import { checkTimeCount, parseNumber, parseTimes, splitList } from '../formats/scalars.js';
import { checkOptionNames } from '../options.js';
import type { Model } from './model.js';

/** What a call may change in every scenario that it runs. */
export type ScenarioOverrides = Omit<ScenarioOptions, 'id' | 'model'>;

export const OVERRIDE_NAMES = ['tspan', 'saveat', 'observables', 'parameters', 'eventsActive', 'eventsSave'] as const;
export const DEFAULT_SCENARIO = 'default';

function readTimes(saveat: NonNullable<ScenarioOptions['saveat']>, place?: Place): Float64Array {
  if (typeof saveat === 'string') {
    const origin = place ?? { file: 'saveat' };
    return readTimes(
      parseTimes(splitList(saveat, /[;,]/), (text) => parseNumber(text, origin), origin),
      place,
    );
  }
  checkTimeCount(saveat.length, place);
  if (!(saveat.length > 0) || !Array.from(saveat).every(Number.isFinite)) {
    throw new InputError('saveat must be a list of one or more finite times', place);
  }
  return Float64Array.from(new Set(Array.from(saveat))).sort();
}

function readSpan(tspan: NonNullable<ScenarioOptions['tspan']>, place?: Place): readonly [number, number] {
  const [start, end] = Array.isArray(tspan) ? tspan : [0, tspan];
  if (Number.isFinite(start) && Number.isFinite(end) && end >= start) return [start, end];
  throw new InputError(`tspan must be finite and not end before it starts, but it runs from ${start} to ${end}`, place);
}

/** A model with its parameters, active switchers, times and observables chosen. It never changes. */
export class Scenario {
  readonly id: string;
  readonly model: Model;
  /** Undefined until a tspan or saveat is given. */
  readonly tspan?: readonly [number, number];
  /** Sorted, without the times past tspan. */
  readonly saveat?: Float64Array;
  readonly observables: readonly string[];
  /** Only what differs from the model. */
  readonly parameters: Readonly<Record<string, number>>;
  readonly eventsActive: Readonly<Record<string, boolean>>;
  readonly eventsSave: Readonly<Record<string, readonly [boolean, boolean]>>;
  private readonly definition: ScenarioDefinition;

  constructor(model: Model, options: ScenarioOptions = {}) {
    checkOptionNames(options, ['id', 'model', 'places', ...OVERRIDE_NAMES]);
    this.definition = options;
    this.model = model;
    this.id = options.id ?? DEFAULT_SCENARIO;
    this.observables = [...new Set(options.observables ?? model.observables)];
    this.parameters = { ...options.parameters };
    this.eventsActive = { ...options.eventsActive };
    this.eventsSave = { ...options.eventsSave };
    const times = options.saveat === undefined ? undefined : readTimes(options.saveat, this.placeOf('saveat'));
    const tspan = options.tspan ?? times?.at(-1);
    const span =
      tspan === undefined ? undefined : readSpan(tspan, this.placeOf(options.tspan === undefined ? 'saveat' : 'tspan'));
    this.tspan = span;
    this.saveat = span && times?.filter((time) => time <= span[1]);
    this.check();
  }

  /** A copy with some settings changed. Parameters and switchers that are not named keep their values. */
  with(changes: ScenarioOverrides & { id?: string }): Scenario {
    checkOptionNames(changes, ['id', ...OVERRIDE_NAMES]);
    const given = Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined));
    const places = Object.fromEntries(
      Object.entries(this.definition.places ?? {}).filter(([key]) => key === 'id' || !(key in given)),
    );
    const merged: ScenarioDefinition = {
      ...this.definition,
      ...given,
      parameters: { ...this.parameters, ...changes.parameters },
      eventsActive: { ...this.eventsActive, ...changes.eventsActive },
      eventsSave: { ...this.eventsSave, ...changes.eventsSave },
      places,
    };
    return new Scenario(this.model, merged);
  }

  /** @internal */
  get activeEvents(): string[] {
    const active = { ...this.model.events, ...this.eventsActive };
    return Object.keys(active).filter((id) => active[id]);
  }

  /** @internal Every constant's value, in the model's order. */
  get constantValues(): Float64Array {
    const { parameters } = this;
    return Float64Array.from(this.model.flat.constants, ({ id, value }) =>
      Object.hasOwn(parameters, id) ? parameters[id] : value,
    );
  }

  /** @internal */
  requireSpan(): readonly [number, number] {
    if (this.tspan) return this.tspan;
    throw new InputError(`the scenario ${quote(this.id)} needs a tspan or a saveat`, this.placeOf('id'));
  }

  private placeOf(key: string): Place | undefined {
    return this.definition.places?.[key];
  }

  private check(): void {
    const { model, saveat, tspan } = this;
    const diagnostics = new Diagnostics();
    const checkEvents = (prefix: string, settings: object, isValid: (value: unknown) => boolean, wanted: string) => {
      for (const [id, value] of Object.entries(settings)) {
        const place = this.placeOf(`${prefix}.${id}`);
        if (!Object.hasOwn(model.events, id))
          diagnostics.error(unknownName('switcher', id, Object.keys(model.events)), place);
        else if (!isValid(value)) diagnostics.error(`the setting for ${id} must be ${wanted}`, place);
      }
    };
    const isBoolean = (value: unknown) => typeof value === 'boolean';
    checkEvents('events_active', this.eventsActive, isBoolean, 'true or false');
    checkEvents(
      'events_save',
      this.eventsSave,
      (pair) => Array.isArray(pair) && pair.length === 2 && pair.every(isBoolean),
      'two booleans',
    );
    for (const [id, value] of Object.entries(this.parameters)) {
      const place = this.placeOf(`parameters.${id}`);
      diagnostics.attempt(() => model.checkConstant(id, place));
      if (typeof value !== 'number' || Number.isNaN(value))
        diagnostics.error(`the parameter ${id} must be a number`, place);
    }
    for (const name of this.observables) diagnostics.attempt(() => model.observable(name, this.placeOf('observables')));
    if (saveat && tspan && !(saveat[0] >= tspan[0])) {
      const fault =
        saveat.length > 0 ? `begins at ${saveat[0]}, before the start` : `lies wholly past the end, ${tspan[1]}`;
      diagnostics.error(`saveat ${fault}`, this.placeOf('saveat'));
    }
    diagnostics.throwIfFailed();
  }
}
