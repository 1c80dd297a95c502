// Secondary cases of 30 patients who are all equally infectious.
export const simulate = ({ R }, random) => ({ cases: Array.from({ length: 30 }, () => random.poisson(R)) });
