export interface Progress {
  done: number;
  total: number;
  seconds: number;
  /** An estimate of the seconds left. */
  eta: number;
}

export function progressAt(done: number, total: number, startedAt: number): Progress {
  const seconds = (performance.now() - startedAt) / 1000;
  return { done, total, seconds, eta: (seconds * (total - done)) / Math.max(done, 1) };
}
