/** Limits of size and nesting, far above real use. docs/limits.md lists them for users. */
export const LIMITS = {
  fileBytes: 500e6,
  nesting: 256,
  includeDepth: 64,
  statements: 1e6,
  expressionNodes: 5e6,
  outputTimes: 1e6,
  valuesPerPatient: 5e6,
  patients: 2 ** 32 - 1,
  keptValues: 2 ** 28,
  threads: 256,
  reruns: 1000,
} as const;
