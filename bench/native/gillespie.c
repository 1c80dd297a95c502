// The direct method, written by hand for the Lotka-Volterra model: xoshiro256+ and libm's log.
// Runs argv[1] paths to t = 10, and prints the events fired, the seconds taken and the mean of the prey.
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static inline double uniform(uint64_t *s) {
  const uint64_t result = s[0] + s[3], shifted = s[1] << 17;
  s[2] ^= s[0];
  s[3] ^= s[1];
  s[1] ^= s[2];
  s[0] ^= s[3];
  s[2] ^= shifted;
  s[3] = s[3] << 45 | s[3] >> 19;
  return (int64_t)(result >> 11) * 0x1p-53;
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(int argc, char **argv) {
  const long paths = argc > 1 ? atol(argv[1]) : 1000;
  uint64_t state[4] = {0x9e3779b97f4a7c15, 0xbf58476d1ce4e5b9, 0x94d049bb133111eb, 0x2545f4914f6cdd1d};
  long events = 0;
  double total = 0;
  const double started = now();
  for (long path = 0; path < paths; path++) {
    double prey = 50, predators = 100, t = 0;
    for (;;) {
      const double birth = prey, predation = 0.005 * prey * predators, death = 0.6 * predators;
      const double hazard = birth + predation + death;
      if (hazard == 0) break;
      t -= log(1 - uniform(state)) / hazard;
      if (t >= 10) break;
      const double mark = uniform(state) * hazard;
      if (mark < birth) prey++;
      else if (mark < birth + predation) prey--, predators++;
      else predators--;
      events++;
    }
    total += prey;
  }
  printf("%ld %.9f %f\n", events, now() - started, total / paths);
}
