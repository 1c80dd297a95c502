// What every model format is read into: named components with formulas and source positions.
import type { Place } from '../errors.js';
import type { MathNode } from './math.js';

export const RECORD_CLASSES = ['Record', 'Compartment', 'Species', 'Process', 'Reaction'] as const;
export const SWITCHER_CLASSES = ['TimeSwitcher', 'DSwitcher', 'CSwitcher', 'StopSwitcher'] as const;
export const CLASSES = ['Component', 'Page', 'TimeScale', 'Const', ...RECORD_CLASSES, ...SWITCHER_CLASSES] as const;
export type ComponentClass = (typeof CLASSES)[number];

export const TIME_ID = 't';
export const DEFAULT_NAMESPACE = 'nameless';
/** The keys of `assignments` that are not switcher ids. */
export const START_SCOPE = 'start_';
export const RULE_SCOPE = 'ode_';

export const RESERVED_WORDS = 'NaN Infinity pi exponentiale true false null and or xor not'.split(' ');

export interface Reference {
  id: string;
  place: Place;
}

export interface Actor {
  target: Reference;
  /** Negative for what is consumed. */
  stoichiometry: MathNode;
}

export interface Assignment {
  math: MathNode;
  place: Place;
  /** For a species' start: what the formula gives, whatever the species itself stands for. */
  of?: 'amount' | 'concentration';
}

export interface Component {
  id: string;
  class: ComponentClass;
  place: Place;
  title?: string;
  units?: string;
  output?: boolean;
  /** The id in its own file, if Heta needed another. It can be observed under both. */
  alias?: string;
  /** Having no value is a fault only if something reads it. */
  mayLackValue?: boolean;
  /** Const */
  num?: number;
  /** TimeScale */
  slope?: number;
  intercept?: number;
  /** Records, by scope. */
  assignments?: ReadonlyMap<string, Assignment>;
  boundary?: boolean;
  /** Species */
  compartment?: Reference;
  isAmount?: boolean;
  /** Processes */
  actors?: readonly Actor[];
  modifiers?: readonly Reference[];
  /** Only where the file says so. */
  reversible?: boolean;
  /** The rate is that of the target's own value, a concentration too, and is never a count of discrete firings. */
  isRateRule?: boolean;
  /** Switchers */
  active?: boolean;
  priority?: MathNode;
  start?: MathNode;
  period?: MathNode;
  stop?: MathNode;
  trigger?: MathNode;
  atStart?: boolean;
  /** SBML's events; see FlatEvent. */
  delay?: MathNode;
  persistent?: boolean;
  usesTriggerValues?: boolean;
  tiesAtRandom?: boolean;
}

export interface FunctionDefinition {
  parameters: readonly string[];
  body: MathNode;
  place: Place;
}

export interface ModelDefinition {
  id: string;
  /** In declaration order. */
  components: ReadonlyMap<string, Component>;
  functions: ReadonlyMap<string, FunctionDefinition>;
}

/** One way to run a model. Whatever is left out keeps the model's own setting. */
export interface ScenarioOptions {
  id?: string;
  /** The namespace. */
  model?: string;
  /** The end (the start is then 0), or both. The last `saveat` if absent. */
  tspan?: number | readonly [number, number];
  /** Times to report: a list, or text such as `0:2:168` or `1;2;5`. */
  saveat?: string | ArrayLike<number>;
  /** Ids of records or constants, `amount(S)` or `concentration(S)`. */
  observables?: readonly string[];
  parameters?: Readonly<Record<string, number>>;
  eventsActive?: Readonly<Record<string, boolean>>;
  /** For each switcher, whether to add a row before it and a row after it. */
  eventsSave?: Readonly<Record<string, readonly [boolean, boolean]>>;
}

export interface ScenarioDefinition extends ScenarioOptions {
  /** @internal Where a setting such as `tspan` or `parameters.dose` was written; `id` stands for the whole. */
  places?: Readonly<Record<string, Place>>;
}

export interface ProjectDefinition {
  models: ModelDefinition[];
  scenarios: ScenarioDefinition[];
  /** The ids of statements that could not be read. Further errors about them would only be echoes. */
  damagedIds: ReadonlySet<string>;
}

export const isRecord = (component: Component): boolean =>
  (RECORD_CLASSES as readonly string[]).includes(component.class);
export const isSwitcher = (component: Component): boolean =>
  (SWITCHER_CLASSES as readonly string[]).includes(component.class);
