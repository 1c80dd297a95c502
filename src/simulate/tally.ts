// Counts how patients ended, as their chunks arrive in order.
import { ALL_METHOD_NAMES, outcomeField, STATUS_NAMES, type Status } from '../backends/simulator.js';
import type { Chunk } from '../backends/wasm/ensemble.js';
import { OUTCOME_METHOD, OUTCOME_STATUS, OUTCOME_TIME, STATUS_OK } from '../codegen/wasm/abi.js';
import type { Population } from './population.js';
import type { PreparedScenario } from './prepare.js';

export interface Failure {
  id: string;
  scenario: string;
  status: Status;
  time: number;
}

const MAX_LISTED_FAILURES = 100;

export class Tally {
  patients = 0;
  /** Patients who failed in any scenario. */
  failed = 0;
  readonly failures: Failure[] = [];
  private methodBits = 0;

  constructor(
    private readonly scenarios: readonly PreparedScenario[],
    private readonly population: Population,
  ) {}

  get method(): string {
    return ALL_METHOD_NAMES.filter((_, code) => this.methodBits & (1 << code)).join('+');
  }

  add({ first, count, outputs }: Chunk): void {
    this.patients += count;
    for (let i = 0; i < count; i++) {
      let hasFailed = false;
      for (let s = 0; s < outputs.length; s++) {
        const { outcomes } = outputs[s];
        const status = outcomeField(outcomes, i, OUTCOME_STATUS);
        this.methodBits |= 1 << outcomeField(outcomes, i, OUTCOME_METHOD);
        if (status === STATUS_OK) continue;
        hasFailed = true;
        if (this.failures.length >= MAX_LISTED_FAILURES) continue;
        const [id, time] = [this.population.idOf(first + i), outcomeField(outcomes, i, OUTCOME_TIME)];
        this.failures.push({ id, scenario: this.scenarios[s].scenario.id, status: STATUS_NAMES[status], time });
      }
      if (hasFailed) this.failed++;
    }
  }
}
