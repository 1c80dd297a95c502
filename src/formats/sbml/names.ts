// The Heta ids of an SBML model's parts, by the rules of Heta's "SBML conversion".
import { RESERVED_WORDS, TIME_ID } from '../definition.js';

const KEYWORDS = ['include', 'block', 'namespace', 'abstract', 'concrete', 'begin', 'end'];
const NOT_FOR_HETA = new Set([...RESERVED_WORDS, ...KEYWORDS, TIME_ID]);

export class Names {
  private readonly taken: Set<string>;
  private readonly renamed = new Map<string, string>();

  /** A model that stands alone keeps every id. In a Heta project, those that Heta cannot write are replaced. */
  constructor(ids: readonly string[], isModule: boolean) {
    this.taken = new Set(ids);
    if (!isModule) return;
    for (const id of ids) {
      if (id.startsWith('_') || NOT_FOR_HETA.has(id)) this.renamed.set(id, this.numbered(`sbml_${id}`));
    }
  }

  of(id: string): string {
    return this.renamed.get(id) ?? id;
  }

  /** `wanted`, or a numbered form of it if the model uses that id. */
  fresh(wanted: string): string {
    if (this.taken.has(wanted)) return this.numbered(wanted);
    this.taken.add(wanted);
    return wanted;
  }

  numbered(stem: string, first = 1): string {
    let count = first;
    while (this.taken.has(`${stem}_${count}`)) count++;
    return this.fresh(`${stem}_${count}`);
  }
}
