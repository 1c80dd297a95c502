// Runs a batch of patients, each with its own parameters and random stream.
import * as abi from '../../src/codegen/jump/abi';
import * as ode from '../../src/codegen/wasm/abi';
import { drive, loadPath, startPath } from './drive';
import { pathAt, word } from './path';

/** Sets these streams apart from those that draw parameters. */
const PURPOSE: u32 = 0x70617468;

/**
 * Runs patients `first` up to `first + count`, in `paths`. The other addresses are those of the whole batch;
 * `states` is 0, or a row of initial states for each patient.
 */
export function simulate(
  paths: usize,
  first: i32,
  count: i32,
  parameters: usize,
  streams: usize,
  states: usize,
  values: usize,
  outcomes: usize,
): void {
  const valueBytes = 8 * word(abi.TIME_COUNT) * word(abi.OUTPUT_COUNT);
  for (let i = 0; i < count; i++) {
    const path = pathAt(paths + i * word(abi.PATH_SIZE));
    const patient = first + i;
    loadPath(path, parameters + 8 * patient * word(abi.VARIED_COUNT));
    path.patient = patient;
    path.values = values + patient * valueBytes;
    path.random.open(load<f64>(abi.SEED), PURPOSE, load<f64>(streams + 8 * patient));
    startPath(path, states === 0 ? 0 : states + 8 * patient * word(abi.STATE_COUNT));
  }
  drive(paths, count, i32.MAX_VALUE);
  for (let i = 0; i < count; i++) {
    const path = pathAt(paths + i * word(abi.PATH_SIZE));
    for (let at = path.values; at < values + (path.patient + 1) * valueBytes; at += 8) store<f64>(at, NaN);
    const outcome = outcomes + 8 * ode.OUTCOME_FIELDS * path.patient;
    memory.fill(outcome, 0, 8 * ode.OUTCOME_FIELDS);
    store<f64>(outcome + 8 * ode.OUTCOME_STATUS, path.status);
    store<f64>(outcome + 8 * ode.OUTCOME_ROWS, path.rows);
    store<f64>(outcome + 8 * ode.OUTCOME_TIME, Math.max(path.clock, path.time));
    store<f64>(outcome + 8 * ode.OUTCOME_STEPS, path.steps + path.rejected);
    store<f64>(outcome + 8 * ode.OUTCOME_REJECTED, path.rejected);
    store<f64>(outcome + 8 * ode.OUTCOME_METHOD, word(abi.METHOD));
  }
}
