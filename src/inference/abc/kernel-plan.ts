// Which perturbation kernel moves which parameter, checked once for each model.
import { InputError, quote, unknownName } from '../../errors.js';
import { checkChoice, checkOptionNames, checkRange } from '../../options.js';
import { cholesky } from '../symmetric.js';
import type { Marginal } from './prior.js';

const TYPES = ['multivariate', 'normal', 'uniform', 'local', 'jump', 'walk', 'seed'] as const;
const VARIANCES = ['silverman', 'scott', 'twice', 'twice-unweighted', 'twice-sample'] as const;
export type KernelType = (typeof TYPES)[number];
export type VarianceRule = (typeof VARIANCES)[number];

export interface KernelOptions {
  type: KernelType;
  /** If absent: every parameter that this type can move and no other kernel names. */
  parameters?: readonly string[];
  /** How the population's covariance becomes the kernel's; `silverman` if absent. */
  variance?: VarianceRule;
  /** Multiplies that covariance. `grid` chooses it by cross-validation. */
  scaling?: number | 'grid';
  /** Fixed sizes, which are not adapted: of a normal, a uniform (its full width) and a multivariate kernel. */
  sd?: number | Readonly<Record<string, number>>;
  width?: number | Readonly<Record<string, number>>;
  covariance?: readonly (readonly number[])[];
  /** Move parameters with LogUniform and LogNormal priors by their logarithms. True unless the size is fixed. */
  log?: boolean;
  /** For `normal`: truncate each kernel to the prior's support. */
  truncate?: boolean;
  /** For `local`: the share of the population that are neighbours; 0.25 if absent. */
  neighbours?: number;
  /** For `jump`: the probability of staying; 0.7 if absent. */
  stay?: number;
}

export type KernelChoice = KernelType | KernelOptions | readonly (KernelType | KernelOptions)[];

/** One kernel, over some of a model's parameters. */
export interface Block extends KernelOptions {
  /** Ascending. */
  columns: number[];
  /** A covariance that is never adapted. A uniform kernel's half width is the root of its diagonal. */
  fixed?: Float64Array;
}

const ADAPTED = ['variance', 'scaling', 'log'];
const SETTINGS: Record<KernelType, readonly string[]> = {
  multivariate: [...ADAPTED, 'covariance'],
  normal: [...ADAPTED, 'sd', 'truncate'],
  uniform: [...ADAPTED, 'width'],
  local: [...ADAPTED, 'neighbours'],
  jump: ['stay'],
  walk: [],
  seed: [],
};
/** With more values than this, a jump to any of them is rarely accepted, so a parameter walks. */
const MOST_JUMP_VALUES = 20;

const kindMovedBy = (type: KernelType): Marginal['kind'] =>
  type === 'seed' ? 'seed' : type === 'jump' || type === 'walk' ? 'discrete' : 'continuous';

function checkKernel(choice: KernelType | KernelOptions): KernelOptions {
  const kernel = typeof choice === 'string' ? { type: choice } : choice;
  checkChoice('kernel', kernel?.type, TYPES);
  checkOptionNames(kernel, ['type', 'parameters', ...SETTINGS[kernel.type]]);
  const { type, variance, scaling, neighbours, stay } = kernel;
  if (variance !== undefined) checkChoice('variance', variance, type === 'local' ? ['twice'] : VARIANCES);
  if (scaling !== undefined && scaling !== 'grid') checkRange('scaling', scaling, 1e-12, 1e12);
  if (neighbours !== undefined) checkRange('neighbours', neighbours, 0, 1);
  if (stay !== undefined) checkRange('stay', stay, 1e-6, 1 - 1e-6);
  if ((kernel.sd ?? kernel.width ?? kernel.covariance) !== undefined && (variance ?? scaling) !== undefined) {
    throw new InputError('a kernel has either a fixed size or a variance and scaling that adapt it, not both');
  }
  return kernel;
}

/** `order` is the order of the rows of a given covariance. */
function fixedCovariance({ sd, width, covariance }: KernelOptions, names: string[], order: readonly string[]) {
  const size = names.length;
  const matrix = new Float64Array(size * size);
  if (covariance) {
    const isSquare = covariance.length === order.length && covariance.every((row) => row?.length === order.length);
    if (!isSquare)
      throw new InputError(`the kernel's covariance must be ${order.length} × ${order.length}: ${order.join(', ')}`);
    const rows = names.map((name) => order.indexOf(name));
    matrix.set(rows.flatMap((r) => rows.map((c) => covariance[r][c])));
    const isSymmetric = rows.every((r) =>
      rows.every((c) => Math.abs(covariance[r][c] - covariance[c][r]) <= 1e-9 * Math.abs(covariance[r][c])),
    );
    if (isSymmetric && cholesky(matrix, size, 0, new Float64Array(size * size))) return matrix;
    throw new InputError("the kernel's covariance must be symmetric and positive definite");
  }
  const sizes = sd ?? width;
  if (sizes === undefined) return undefined;
  for (const [k, name] of names.entries()) {
    const value = checkRange(
      `the kernel's size for ${name}`,
      typeof sizes === 'number' ? sizes : sizes[name],
      1e-150,
      1e150,
    );
    matrix[k * (size + 1)] = (sd === undefined ? value / 2 : value) ** 2;
  }
  return matrix;
}

function automatic({ kind, low, high }: Marginal): KernelType | undefined {
  if (kind === 'discrete') return high - low < MOST_JUMP_VALUES ? 'jump' : 'walk';
  return kind === 'seed' ? 'seed' : undefined;
}

/** `known` are the parameters of all models: a kernel may name some that this model lacks. */
export function planKernel(
  marginals: readonly Marginal[],
  choice: KernelChoice = 'multivariate',
  known = marginals.map(({ name }) => name),
): Block[] {
  const kernels = [choice].flat().map(checkKernel);
  for (const name of kernels.flatMap(({ parameters = [] }) => parameters)) {
    if (!known.includes(name)) throw new InputError(`in the kernel, ${unknownName('parameter', String(name), known)}`);
  }
  const blocks: Block[] = kernels.map((kernel) => ({ ...kernel, columns: [] }));
  for (const [column, marginal] of marginals.entries()) {
    const { name, kind, high } = marginal;
    if (kind === 'fixed') continue;
    const naming = blocks.filter(({ parameters }) => parameters?.includes(name));
    const owners =
      naming.length > 0 ? naming : blocks.filter(({ parameters, type }) => !parameters && kindMovedBy(type) === kind);
    if (owners.length > 1) throw new InputError(`two kernels move ${quote(name)}`);
    const type = owners[0]?.type ?? automatic(marginal);
    if (!type) throw new InputError(`no kernel moves ${quote(name)}; add it to one, or fix its value in the prior`);
    if (kindMovedBy(type) !== kind)
      throw new InputError(`the kernel ${type} cannot move ${quote(name)}, whose prior is ${kind}`);
    if (type === 'jump' && high === Infinity)
      throw new InputError(`${quote(name)} has no largest value to jump to; use the kernel walk`);
    if (owners[0]) owners[0].columns.push(column);
    else blocks.push({ type, columns: [column], parameters: [name] });
  }
  return blocks
    .filter(({ columns }) => columns.length > 0)
    .map((block) => {
      const names = block.columns.map((column) => marginals[column].name);
      return { ...block, fixed: fixedCovariance(block, names, block.parameters ?? names) };
    });
}
