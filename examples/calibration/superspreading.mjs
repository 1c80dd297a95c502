// Secondary cases of 30 patients whose infectiousness varies: the smaller k is, the more.
export const simulate = ({ R, k }, random) => ({
  cases: Array.from({ length: 30 }, () => random.poisson(random.gamma(k, R / k))),
});
