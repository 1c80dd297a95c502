/** docs/populations.md lists these for users. */
export const COHORT_LIMITS = {
  /** Means, variances and bins, over all the metrics of one selection. */
  residuals: 2048,
  /** Candidates × the numbers that each contributes. */
  entries: 1e8,
  /** Patients × scenarios in a population table. */
  rows: 5e7,
  /** A score times the root of its weight. Squared and summed, it must stay below the kernel's penalty for a shortfall. */
  amount: 1e45,
  endpoints: 1000,
} as const;
