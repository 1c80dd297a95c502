// Which constants are estimated, and which are fixed.
import { Diagnostics, InputError } from '../../errors.js';
import type { Files } from '../../files/reader.js';
import {
  PARAMETERS_SHAPE,
  type ParameterRow,
  parametersFromTable,
  type Scale,
} from '../../formats/tables/parameters.js';
import { readTable, type TableSource } from '../../formats/tables/table.js';
import { checkOptionNames } from '../../options.js';
import type { MeasuredData } from '../measurements.js';
import { type Axis, toCoordinate } from './axis.js';

/** The columns of a parameters table. */
export interface ParameterSettings {
  /** Where the search starts; the model's value if absent. */
  nominal?: number;
  lower?: number;
  upper?: number;
  scale?: Scale;
  /** False fixes the parameter at its nominal value. */
  estimate?: boolean;
}

/** A parameters table, a list of names, or settings (or just a nominal value) by name. */
export type Estimate = TableSource | readonly string[] | Readonly<Record<string, number | ParameterSettings>>;

export interface Parameter extends Omit<ParameterRow, 'nominal'> {
  nominal: number;
}

function tableOf(estimate: Estimate): TableSource {
  if (typeof estimate === 'string') return estimate;
  if (Array.isArray(estimate)) return estimate.map((item) => (typeof item === 'string' ? { parameter: item } : item));
  return Object.entries(estimate ?? {}).map(([parameter, settings]) => {
    if (typeof settings !== 'object' || settings === null) return { parameter, nominal: settings };
    checkOptionNames(settings, ['nominal', 'lower', 'upper', 'scale', 'estimate']);
    return { parameter, ...settings };
  });
}

/** A value in `overrides`, the call's own parameters, takes the place of the table's nominal one. */
export async function loadParameters(
  estimate: Estimate,
  data: MeasuredData,
  { parameters: overrides = {}, files }: { parameters?: Readonly<Record<string, number>>; files?: Files },
): Promise<{ parameters: Parameter[]; warnings: string[] }> {
  const rows = parametersFromTable(await readTable(tableOf(estimate), PARAMETERS_SHAPE, files));
  const diagnostics = new Diagnostics();
  const warnings: string[] = [];
  const resolve = (row: ParameterRow): Parameter => {
    const { name } = row;
    const scenarios = data.scenarios.map(({ scenario }) => scenario);
    const { model } = scenarios.find(({ model }) => Object.hasOwn(model.constants, name)) ?? scenarios[0];
    model.checkConstant(name, row.place('parameter'));
    if (Object.hasOwn(overrides, name)) return { ...row, nominal: overrides[name] };
    const setters = scenarios.filter(({ parameters }) => Object.hasOwn(parameters, name)).map(({ id }) => id);
    if (setters.length > 0)
      warnings.push(`${name} is in the parameters table, which overrides its value in ${setters.join(', ')}`);
    return { ...row, nominal: row.nominal ?? model.constants[name] };
  };
  const parameters = rows.flatMap((row) => diagnostics.attempt(() => resolve(row)) ?? []);
  diagnostics.throwIfFailed();
  return { parameters, warnings };
}

export const nominalValues = (parameters: readonly Parameter[]): Record<string, number> =>
  Object.fromEntries(parameters.map(({ name, nominal }) => [name, nominal]));

/** The parameters that are free to move. */
export function axesOf(parameters: readonly Parameter[]): Axis[] {
  const diagnostics = new Diagnostics();
  const axes = parameters
    .filter(({ estimate }) => estimate)
    .map(({ name, scale, nominal, lower, upper, place }): Axis => {
      const axis = { name, scale, nominal, lower, upper };
      const start = `the nominal value of ${name}, ${nominal},`;
      if (!(nominal >= lower && nominal <= upper))
        diagnostics.error(`${start} is outside its bounds, ${lower} to ${upper}`, place('nominal'));
      else if (!Number.isFinite(toCoordinate(axis, nominal)))
        diagnostics.error(`${start} is not on the scale ${scale}`, place('nominal'));
      return axis;
    })
    .filter(({ lower, upper }) => lower < upper);
  diagnostics.throwIfFailed();
  if (axes.length === 0)
    throw new InputError('no parameter is left to estimate', { file: parameters[0].place('parameter').file });
  return axes;
}
