import { METHOD, METHOD_EXACT, METHOD_ROSENBROCK } from '../../src/codegen/wasm/abi';
import { propagate } from './exact';
import { integrateExplicit, integrateRosenbrock } from './integrate';
import { word } from './lanes';
import { admit } from './patients';

/** Solves `count` patients of the batch, whose indices (i32) are at `patients`, with the settings in the header. */
export function solve(patients: usize, count: i32): void {
  admit(patients, count);
  if (word(METHOD) === METHOD_EXACT) propagate();
  else if (word(METHOD) === METHOD_ROSENBROCK) integrateRosenbrock();
  else integrateExplicit();
}
