// What ABC needs from its host beyond src/host.ts. src/node/abc-host.ts supplies Node's.
import { InputError } from '../../errors.js';
import type { History } from '../../store/history.js';
import type { HistoryStore } from '../../store/records.js';

export const hooks: {
  openStore?(path: string, create: boolean): Promise<HistoryStore>;
  exportPyabc?(runs: readonly History[], path: string): Promise<void>;
  moduleUrl(location: string): string;
} = { moduleUrl: (location) => new URL(location, globalThis.location?.href).href };

/** With `create`, a missing file is made when its first run is. */
export function openStore(path: string, create: boolean): Promise<HistoryStore> {
  if (!hooks.openStore) throw new InputError('a history file needs Node; leave out db to keep the history in memory');
  return hooks.openStore(path, create);
}
