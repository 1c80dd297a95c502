// How each bundled example opens, so that its first picture is worth looking at.
import type { Method } from '../simulate/prepare.js';

export interface Preset {
  n?: number;
  end?: number;
  steps?: number;
  method?: Method;
  /** Coefficients of variation, in per cent. */
  spreads?: Record<string, number>;
  priors?: string;
}

export const FIRST_EXAMPLE = 'dosing';

export const PRESETS = new Map<string, Preset>([
  ['dosing', { n: 5000, steps: 72, spreads: { ka: 40, CL: 30, V1: 20 } }],
  ['antibody', { end: 80, spreads: { CL: 30, R0: 40 } }],
  [
    'calibration',
    {
      end: 24,
      spreads: { ka: 30, V: 20 },
      priors: 'ka = LogUniform(0.3, 4)\nV = LogUniform(15, 60)\nCL = LogUniform(1, 12)',
    },
  ],
  [
    'predator-prey',
    {
      end: 15,
      n: 500,
      method: 'gillespie',
      priors: 'fertility = LogUniform(0.1, 3)\nattack = LogUniform(0.001, 0.03)\nmortality = LogUniform(0.1, 3)',
    },
  ],
  ['epidemic', { end: 200, spreads: { beta: 10, gamma: 10 } }],
  ['fitting', { steps: 96, spreads: { ka: 30, V: 20, Vmax: 30 } }],
  ['trial', { steps: 90, n: 500, spreads: { CL: 30, growth: 30, kill: 40 } }],
  [
    'predation',
    {
      end: 15,
      n: 500,
      method: 'gillespie',
      priors: 'birth = LogUniform(0.1, 3)\npredation = LogUniform(0.001, 0.03)\ndeath = LogUniform(0.1, 3)',
    },
  ],
]);
