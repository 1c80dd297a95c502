import type { System } from '../../model/system.js';
import type { Store } from './emitter.js';
import type { Layout } from './layout.js';
import * as record from './maxima-layout.js';

/** Lays out the running maxima, and returns what `watch` stores for them. */
export function maximumStores({ maxima = [] }: System, { image, leafAddress }: Layout): Store[] {
  const first = image.allocate(maxima.length, record.MAXIMUM_SIZE);
  image.setWord(record.MAXIMA, first);
  image.setWord(record.MAXIMA_END, image.end);
  return maxima.map(({ value, highest, time }, i) => {
    const address = first + i * record.MAXIMUM_SIZE;
    image.setWord(address + record.MAXIMUM_HIGHEST, leafAddress(highest) as number);
    image.setWord(address + record.MAXIMUM_TIME, leafAddress(time) as number);
    return { address: address + record.MAXIMUM_VALUE, value };
  });
}
