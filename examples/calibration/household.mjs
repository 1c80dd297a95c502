// An infection spreads, generation by generation, through 400 households of five with one first case each.
export function simulate({ transmission, recoveryRate }, random) {
  let cases = 0;
  let days = 0;
  for (let household = 0; household < 400; household++) {
    for (let ill = 1, well = 4; ill > 0; well -= ill) {
      days += random.exponential(1 / recoveryRate);
      ill = random.binomial(well, 1 - (1 - transmission) ** ill);
      cases += ill;
    }
  }
  return { attackRate: cases / 1600, duration: days / 400 };
}
