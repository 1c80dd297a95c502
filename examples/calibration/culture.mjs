// Daily counts of a culture that grows logistically from 5 cells, each with an error of about 15%.
export const simulate = ({ growth, capacity }, random) =>
  Array.from({ length: 24 }, (_, day) => {
    const cells = capacity / (1 + (capacity / 5 - 1) * Math.exp(-growth * (day + 1)));
    return cells * Math.exp(random.normal(0, 0.15));
  });
