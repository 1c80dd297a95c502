/** docs/populations.md lists these for users. */
export const COHORT_LIMITS = {
  /** Means, variances and bins, over all the metrics of one selection. */
  residuals: 2048,
  /** Candidates × the numbers that each contributes. */
  entries: 1e8,
  /** Patients × scenarios in a population table. */
  rows: 5e7,
  endpoints: 1000,
} as const;
