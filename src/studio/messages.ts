// What the page asks of its workers, and what they answer. All of it is plain data.
import type { Problem } from '../errors.js';
import type { Cell } from '../formats/tables/csv.js';
import type { Figure } from '../report/figure.js';
import type { Method } from '../simulate/prepare.js';

export type ProjectFiles = ReadonlyMap<string, Blob>;

export interface Source {
  files: ProjectFiles;
  entry: string;
  /** The scenarios table, if any. */
  scenarios?: string;
  namespace?: string;
}

export type TableKind = 'scenarios' | 'measurements' | 'parameters';

/** What could be learnt without the model, which may be broken. */
export interface Survey {
  tables: Record<TableKind, string[]>;
  /** Tables with no header of these kinds. The model may still include them. */
  others: string[];
  /** Why some could not be read. */
  notes: string[];
}

export interface Named {
  id: string;
  title?: string;
  units?: string;
}

export interface Constant extends Named {
  value: number;
  /** The scenarios give it different values. */
  differs: boolean;
}

export interface Outline {
  namespaces: string[];
  namespace: string;
  /** The files that loading read. */
  paths: string[];
  /** `end` is absent from one that has no times of its own. */
  scenarios: { id: string; end?: number }[];
  constants: Constant[];
  variables: (Named & { isDefault: boolean })[];
  warnings: string[];
}

export interface PopulationRequest {
  scenarios: string[];
  variables: string[];
  parameters: Record<string, number>;
  /** Coefficients of variation, in per cent, about the `centre`. */
  spreads: Record<string, { centre: number; percent: number }>;
  n: number;
  seed: number;
  method: Method;
  end?: number;
  /** Evenly spaced gaps between output times. If absent, the scenario's own times. */
  steps?: number;
  logY: boolean;
  /** A table to lay over the curves. */
  measurements?: string;
}

export interface FitRequest {
  source: Source;
  measurements: string;
  /** A parameters table, or ids. */
  estimate: string | string[];
  starts?: number;
  profile: boolean;
  seed: number;
}

export interface AbcRequest {
  source: Source;
  measurements: string;
  /** A line `NAME = DISTRIBUTION` for each parameter. */
  priors: string;
  n: number;
  generations: number;
  distance: 'euclidean' | 'adaptive' | 'likelihood';
  method: Method;
  seed: number;
}

export interface Outcome {
  headline: string;
  figure: Figure;
  warnings: string[];
  /** A few rows to show. */
  digest?: { header: string[]; rows: Cell[][] };
  /** Estimates that the sliders can take. */
  values?: Record<string, number>;
  /** The names of the tables that can be downloaded. */
  tables: string[];
}

export interface Report {
  /** From 0 to 1. */
  fraction: number;
  text: string;
}

export interface Operations {
  survey(files: ProjectFiles): Survey;
  load(source: Source): Outline;
  population(request: PopulationRequest): Outcome;
  priors(request: { files: ProjectFiles; table: string }): string;
  fit(request: FitRequest): Outcome;
  abc(request: AbcRequest): Outcome;
  download(request: { table: string; format: string }): Blob;
}

export type Operation = keyof Operations;
export type Input<Name extends Operation> = Parameters<Operations[Name]>[0];
export type Output<Name extends Operation> = ReturnType<Operations[Name]>;

export type ToEngine = { id: number } & ({ name: Operation; input: unknown } | { cancel: true });

export type FromEngine = { id: number } & (
  | { report: Report }
  | { output: unknown }
  | { problems: readonly Problem[] }
  | { cancelled: true }
);
