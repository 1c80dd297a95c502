// Watches one command run, and writes its report at the end.
import type { Command } from 'commander';
import { InputError } from '../../errors.js';
import { extensionOf } from '../../files/paths.js';
import type { Cell } from '../../formats/tables/csv.js';
import { openFile, type Sink } from '../../node/output.js';
import { listeners } from '../terminal.js';
import { Inputs } from './inputs.js';

const MAX_KEPT_CELLS = 2e6;
const HIDDEN = 'REDIS_URL';

/** All of the URL goes: a password with a stray `/` or `#` in it parses as a host or a path. */
const withoutRedis = (text: string): string => text.replace(/rediss?:\/\/\S*/gi, HIDDEN);

/** As a POSIX shell reads it. */
const quoted = (word: string): string => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`);

function commandLine(words: readonly string[], added: readonly string[]): string {
  const safe = words.map((word, i) =>
    words[i - 1] === '--redis' ? HIDDEN : withoutRedis(word.replace(/^--redis=.*/s, `--redis=${HIDDEN}`)),
  );
  safe.splice(safe.includes('--') ? safe.indexOf('--') : safe.length, 0, ...added);
  return ['manykin', ...safe].map(quoted).join(' ');
}

function seedOf(result: object): number | undefined {
  const [{ seed, record } = {}] = [result].flat() as { seed?: number; record?: { seed: number } }[];
  return seed ?? record?.seed;
}

const lineage = (command: Command): Command[] => (command.parent ? [...lineage(command.parent), command] : [command]);

export class Recording {
  result?: object;
  readonly inputs = new Inputs();
  private readonly startedAt = new Date();
  private readonly messages = new Set<string>();
  private rows?: Record<string, Cell>[];

  constructor(
    private readonly command: Command,
    private readonly file: Sink,
  ) {}

  hear(message: string): void {
    if (/^(warning|error): /.test(message)) this.messages.add(withoutRedis(message));
  }

  /** Whole batches, so that each patient kept is there in every scenario. */
  keepRows(header: readonly string[], rows: Iterable<readonly Cell[]>): void {
    this.rows ??= [];
    if (this.rows.length * header.length > MAX_KEPT_CELLS)
      this.hear(`warning: this page's plots and endpoints are of the first ${this.rows.length} rows only`);
    else for (const row of rows) this.rows.push(Object.fromEntries(header.map((name, i) => [name, row[i]])));
  }

  async finish(): Promise<void> {
    const { command, result, rows, startedAt } = this;
    if (!result) return;
    const flags = command.opts();
    const seed = seedOf(result) ?? flags.seed;
    const takesSeed = command.options.some(({ long }) => long === '--seed');
    const added = takesSeed && flags.seed === undefined && seed !== undefined ? ['--seed', String(seed)] : [];
    const said = (prefix: string) =>
      [...this.messages].flatMap((message) => (message.startsWith(prefix) ? message.slice(prefix.length) : []));
    const path = lineage(command);
    const settings: [string, Cell][] = [
      ['manykin', path[0].version()],
      ['Node', `${process.version}, ${process.platform} ${process.arch}`],
      ['seed', seed],
      ['started', `${startedAt.toISOString().slice(0, 19).replace('T', ' ')} UTC`],
      ['seconds', (Date.now() - startedAt.getTime()) / 1000],
    ];
    const { reportPage } = await import('../../report/page.js');
    await import('../../node/plot-host.js');
    const page = await reportPage({
      title: withoutRedis([...path.map((step) => step.name()), command.args[0] ?? flags.population].join(' ')),
      result: rows ? { ...result, rows: () => rows } : result,
      errors: said('error: '),
      warnings: said('warning: '),
      command: commandLine(process.argv.slice(2), added),
      settings: settings.filter(([, value]) => value !== undefined),
      inputs: this.inputs.list,
      quantiles: flags.quantiles,
      generation: flags.generation === 'last' ? undefined : flags.generation,
    });
    await this.file.write(page);
    this.file.commit();
  }
}

/** Called before the run, so that a bad path costs no time. */
export async function record(command: Command): Promise<Recording> {
  const { report, resume, db, checkpoint } = command.opts();
  // This also keeps a slip from replacing a model or a table.
  if (!/^html?$/.test(extensionOf(report))) throw new InputError("a report's name must end in .html", { file: report });
  const recording = new Recording(command, openFile(report));
  const store = command.name() === 'history' ? command.args[0] : resume ? (db ?? checkpoint) : undefined;
  // SQLite keeps the latest generations of a run that is going, or was cut off, in a log beside the file.
  if (store !== undefined) for (const path of [store, `${store}-wal`]) await recording.inputs.addStore(path);
  recording.inputs.watch();
  listeners.push((message) => recording.hear(message));
  // The library warns on the console where it has no result to put a warning in.
  const { warn } = console;
  console.warn = (...parts) => {
    recording.hear(parts.join(' '));
    warn(...parts);
  };
  return recording;
}
