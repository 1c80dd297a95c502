// Profile likelihood: walks one parameter away from the optimum, fitting the others again at each point, until the
// objective has risen by the threshold. It steps in z, the root of the rise, which is nearly linear in the coordinate.
import { clamp, lengthAt, toCoordinate } from './axis.js';
import { newSearch, type Stopping } from './search.js';
import type { Session } from './session.js';

export interface ProfilePoint {
  x: Float64Array;
  value: number;
}

export interface Walk {
  axis: number;
  direction: -1 | 1;
  /** The coordinate's standard error, which sizes the first step. */
  error: number;
  /** Outwards from the optimum, which is not among them. */
  points: ProfilePoint[];
  /** Where the threshold is crossed, or the bound if it never is. Undefined until the walk ends. */
  end?: { at: number; isClosed: boolean; meetsBadPoints?: boolean };
}

const Z_PER_STEP = 0.5;
const Z_TOLERANCE = 1e-4;
const MAX_POINTS = 200;
/** A profile still flat this many decades past the optimum and the nominal value is taken to stay so. */
const DECADES = 12;
/** In lengths. A shorter step could be lost to rounding. */
const LEAST_STEP = 1e-12;

class Walker {
  private readonly bound: number;
  private readonly length: number;

  constructor(
    private readonly session: Session,
    private readonly optimum: ProfilePoint,
    private readonly stopping: Stopping,
    private readonly critical: number,
    private readonly walk: Walk,
  ) {
    const { box, axes } = session.likelihood;
    this.bound = (walk.direction < 0 ? box.lower : box.upper)[walk.axis];
    this.length = lengthAt(axes[walk.axis], this.placeOf(optimum));
  }

  async run(): Promise<Walk['end']> {
    const { walk, optimum, critical, bound, length } = this;
    const { direction } = walk;
    const axis = this.session.likelihood.axes[walk.axis];
    // An optimum that slid towards 0 on a log scale may lie any number of decades out on its plateau.
    const wayBack = Math.max(0, direction * (toCoordinate(axis, axis.nominal) - this.placeOf(optimum)));
    const reach = wayBack + (axis.scale === 'lin' ? length * 10 ** DECADES : DECADES * Math.LN10);
    let [before, inner] = [optimum, optimum];
    let step = clamp(Z_PER_STEP * walk.error || Infinity, LEAST_STEP * length, length / 2);
    for (let tries = 0; tries < MAX_POINTS; tries++) {
      const from = this.placeOf(inner);
      const isFar = !Number.isFinite(bound) && Math.abs(from - this.placeOf(optimum)) > reach;
      if (from === bound || isFar) return { at: bound, isClosed: false };
      const place = direction > 0 ? Math.min(bound, from + step) : Math.max(bound, from - step);
      const point = await this.fitAt(place, before, inner);
      const rise = this.zOf(point) - this.zOf(inner);
      step = Math.abs(place - from);
      // A leap may only mean that the other parameters were left behind.
      if (rise > 3 * Z_PER_STEP && step > 1e-9 * length) step /= 4;
      else {
        walk.points.push(point);
        if (this.zOf(point) >= critical) return this.crossing(inner, point);
        [before, inner] = [inner, point];
        step *= clamp(Z_PER_STEP / Math.max(rise, 0), 0.5, 3);
      }
    }
    return { at: bound, isClosed: false };
  }

  private placeOf({ x }: ProfilePoint): number {
    return x[this.walk.axis];
  }

  private zOf({ value }: ProfilePoint): number {
    return Math.sqrt(Math.max(0, value - this.optimum.value));
  }

  /** Starts on the line through two earlier points, or from the nearer if that does badly. */
  private async fitAt(place: number, far: ProfilePoint, near: ProfilePoint): Promise<ProfilePoint> {
    const { axis } = this.walk;
    const { lower, upper } = this.session.likelihood.box;
    const box = { lower: lower.with(axis, place), upper: upper.with(axis, place) };
    const fitFrom = async (share: number) => {
      const x = near.x.map((c, j) => clamp(c + share * (c - far.x[j]), box.lower[j], box.upper[j]));
      const search = newSearch('trust-region', this.stopping, box, x);
      await this.session.finish(search);
      return { x: search.x, value: search.value };
    };
    if (far === near) return fitFrom(0);
    const first = await fitFrom((place - this.placeOf(near)) / (this.placeOf(near) - this.placeOf(far)));
    if (this.zOf(first) <= this.zOf(near) + 2 * Z_PER_STEP) return first;
    const second = await fitFrom(0);
    return second.value < first.value ? second : first;
  }

  /** False position, with bisection where the profile is rough. */
  private async crossing(inside: ProfilePoint, outside: ProfilePoint): Promise<Walk['end']> {
    let [low, high] = [inside, outside];
    let place = this.placeOf(high);
    for (let round = 0; round < 30; round++) {
      const share = (this.critical - this.zOf(low)) / (this.zOf(high) - this.zOf(low));
      const width = this.placeOf(high) - this.placeOf(low);
      if (Math.abs(width) <= 1e-8 * this.length) break;
      place = this.placeOf(low) + width * (share > 0 && round < 6 ? share : 0.5);
      const point = await this.fitAt(place, high, low);
      this.walk.points.push(point);
      if (Math.abs(this.zOf(point) - this.critical) < Z_TOLERANCE) break;
      if (this.zOf(point) < this.critical) low = point;
      else high = point;
    }
    return { at: place, isClosed: true, meetsBadPoints: high.value === Infinity };
  }
}

/** The walks run side by side, and each is filled in as it goes. */
export function runWalks(
  session: Session,
  optimum: ProfilePoint,
  stopping: Stopping,
  critical: number,
  walks: readonly Walk[],
): Promise<void> {
  return session.forEach(walks, async (walk) => {
    walk.end = await new Walker(session, optimum, stopping, critical, walk).run();
  });
}
