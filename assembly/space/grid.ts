// A periodic grid of voxels. One path lends its constants to them all: a voxel's counts are copied in and out of it.
import * as abi from '../../src/codegen/jump/abi';
import { loadPath, startPath } from '../jump/drive';
import { Path, pathAt, word } from '../jump/path';
import { allocate } from '../memory/heap';

const PURPOSE: u32 = 0x67726964;

@unmanaged
export class Grid {
  path: Path;
  rows: i32;
  columns: i32;
  /** 2 on a line and 4 on a plane. */
  neighbours: i32;
  /** A hop rate for each state. */
  rates: usize;
  /** The states of each voxel in turn. */
  counts: usize;

  @inline
  get size(): i32 {
    return this.rows * this.columns;
  }

  @inline
  countsOf(voxel: i32): usize {
    return this.counts + 8 * voxel * word(abi.STATE_COUNT);
  }

  /** Directions 0 and 1 are along a row, and the even ones lead forwards. */
  @inline
  neighbourOf(voxel: i32, direction: i32): i32 {
    const columns = this.columns;
    // Without branches: the direction is random.
    const isAlongRow = direction < 2;
    const first = select<i32>(voxel - i32(u32(voxel) % u32(columns)), 0, isAlongRow);
    const length = select<i32>(columns, this.size, isAlongRow);
    const moved = voxel - first + select<i32>(1, columns, isAlongRow) * (1 - 2 * (direction & 1));
    return first + moved + (length & (moved >> 31)) - (length & ((length - 1 - moved) >> 31));
  }

  @inline
  enter(voxel: i32): void {
    copyStates(this.path.address + abi.STATES, this.countsOf(voxel));
  }

  @inline
  leave(voxel: i32): void {
    copyStates(this.countsOf(voxel), this.path.address + abi.STATES);
  }
}

// @inline
function copyStates(to: usize, from: usize): void {
  for (let offset = 0; offset < 8 * word(abi.STATE_COUNT); offset += 8)
    store<f64>(to + offset, load<f64>(from + offset));
}

/** Every voxel starts as the model does. */
export function createGrid(rows: i32, columns: i32, neighbours: i32, rates: usize, counts: usize): Grid {
  const grid = changetype<Grid>(allocate(offsetof<Grid>()));
  grid.path = pathAt(allocate(word(abi.PATH_SIZE)));
  grid.rows = rows;
  grid.columns = columns;
  grid.neighbours = neighbours;
  grid.rates = rates;
  grid.counts = counts;
  loadPath(grid.path, 0);
  grid.path.random.open(load<f64>(abi.SEED), PURPOSE, 0);
  startPath(grid.path, 0);
  for (let voxel = 0; voxel < grid.size; voxel++) grid.leave(voxel);
  return grid;
}

export function gridTime(grid: Grid): f64 {
  return grid.path.clock;
}

export function gridSteps(grid: Grid): f64 {
  return grid.path.steps;
}
