// The direct method, keeping what the rate constants' posterior needs: each reaction's firings and integrated hazard.
import * as abi from '../../src/codegen/jump/abi';
import { fireNext } from './exact';
import { allHazards } from './model';
import { faultOf, hazardOf, isHazard, Path, REACHED, RUNNING, reactionAt, totalHazard, word } from './path';

export function moveTallied(path: Path): i32 {
  const tallies = path.address + word(abi.TALLIES_AT);
  for (;;) {
    allHazards(path.address);
    const total = totalHazard();
    if (!isHazard(total)) return faultOf(total);
    path.next = Math.min(path.clock + path.wait / Math.abs(total), path.limit);
    for (let j = 0; j < word(abi.REACTION_COUNT); j++)
      store<f64>(tallies + 16 * j, load<f64>(tallies + 16 * j, 8) + hazardOf(j) * (path.next - path.clock), 8);
    path.restartAt(path.next);
    if (path.next === path.limit) return REACHED;
    const reaction = reactionAt(path.random.uniform() * total);
    store<f64>(tallies + 16 * reaction, load<f64>(tallies + 16 * reaction) + 1);
    const outcome = fireNext(path, reaction);
    if (outcome !== RUNNING) return outcome;
  }
  return REACHED;
}
