// SBML-shorthand → the <model> element of the SBML that it stands for, so that both formats mean the same.
import { type Diagnostics, InputError, type Place, quote, unknownName } from '../../errors.js';
import { Scanner } from '../scanner.js';
import type { XmlElement } from '../xml.js';
import { element, ID, readFormula, resolveSymbols, UNSIGNED } from './formula.js';

interface Line {
  scanner: Scanner;
  place: Place;
  /** The quoted text at its end. */
  name?: string;
}

/** Each with the list that it fills. */
const SECTIONS = new Map(
  Object.entries({
    units: 'UnitDefinitions',
    compartments: 'Compartments',
    species: 'Species',
    parameters: 'Parameters',
    rules: 'Rules',
    reactions: 'Reactions',
    events: 'Events',
  }),
);
const MODEL_UNITS = { s: 'substanceUnits', t: 'timeUnits', v: 'volumeUnits', a: 'areaUnits', l: 'lengthUnits' };
const MODEL_SETTINGS = { ...MODEL_UNITS, e: 'extentUnits', c: 'conversionFactor' };
const UNIT_SETTINGS = { e: 'exponent', s: 'scale', m: 'multiplier', o: 'offset' };
const REACTION_HEADER = /@\s*(rr?)\s*=/iy;

function splitLines(text: string, file: string, diagnostics: Diagnostics): Line[] {
  return text.split(/\r\n?|\n/).flatMap((whole, i) => {
    const code = /^[^"#]*/.exec(whole)?.[0] ?? '';
    const [, name, rest] = /^(?:"([^"]*)")?(.*)$/s.exec(whole.slice(code.length)) ?? [];
    const scanner = new Scanner(code, { file, line: i + 1 });
    const place = { file, line: i + 1, column: Math.max(1, code.search(/\S/) + 1) };
    if (!/^\s*(#|$)/.test(rest)) diagnostics.error('a name in quotes must be closed, and must end its line', place);
    else if (/\/[/*]/.test(code)) diagnostics.error('a comment begins with "#"', place);
    else if (code.trim() !== '') return [{ scanner, place, name }];
    return [];
  });
}

const idIn = (scanner: Scanner, what: string): string => scanner.match(ID)?.[0] ?? scanner.failExpecting(what);

function numberIn(scanner: Scanner): string {
  const sign = scanner.match(/[+-]/y)?.[0] ?? '';
  return sign + (scanner.match(UNSIGNED)?.[0] ?? scanner.failExpecting('a number'));
}

/** `a=1, b=2`, as attributes. */
function settingsIn(scanner: Scanner, names: Record<string, string>, value: () => string): Record<string, string> {
  const settings: Record<string, string> = {};
  do {
    const place = scanner.place();
    const key = idIn(scanner, 'a setting');
    if (!Object.hasOwn(names, key))
      throw new InputError(`${quote(key)} is not one of ${Object.keys(names).join(', ')}`, place);
    scanner.expect('=');
    settings[names[key]] = value();
  } while (scanner.take(','));
  return settings;
}

function unitDefinition({ scanner, place, name }: Line): XmlElement {
  const id = idIn(scanner, 'the id of a unit');
  scanner.expect('=');
  const units: XmlElement[] = [];
  do {
    const kind = idIn(scanner, 'a kind of unit');
    const settings = scanner.take(':') ? settingsIn(scanner, UNIT_SETTINGS, () => numberIn(scanner)) : {};
    units.push(element('unit', place, { kind, ...settings }));
  } while (scanner.take(';') && !scanner.atEnd());
  return element('unitDefinition', place, { id, name }, [element('listOfUnits', place, {}, units)]);
}

function compartment({ scanner, place, name }: Line): XmlElement {
  const id = idIn(scanner, 'the id of a compartment');
  const outside = scanner.take('<') ? idIn(scanner, 'the id of the outer compartment') : undefined;
  return element('compartment', place, { id, name, outside, size: scanner.take('=') ? numberIn(scanner) : undefined });
}

function species({ scanner, place, name }: Line): XmlElement {
  const home = idIn(scanner, 'the id of a compartment');
  scanner.expect(':', 'between the compartment and the species');
  const isConcentration = scanner.take('[');
  const id = idIn(scanner, 'the id of a species');
  if (isConcentration) scanner.expect(']');
  scanner.expect('=');
  const start = { [isConcentration ? 'initialConcentration' : 'initialAmount']: numberIn(scanner) };
  const flags = scanner.match(/[sbc\s]*/y)?.[0] ?? '';
  if (!scanner.atEnd()) scanner.failExpecting('the flag s, b or c');
  const [hasOnlySubstanceUnits, boundaryCondition, constant] = [...'sbc'].map((flag) => `${flags.includes(flag)}`);
  const attributes = { id, name, compartment: home, hasOnlySubstanceUnits, boundaryCondition, constant };
  return element('species', place, { ...attributes, ...start });
}

function parameter(kind: string, scanner: Scanner, name?: string): XmlElement {
  const place = scanner.place();
  const id = idIn(scanner, 'the id of a parameter');
  scanner.expect('=');
  return element(kind, place, { id, name, value: numberIn(scanner), constant: `${!scanner.take('v')}` });
}

function participants(scanner: Scanner, list: string): XmlElement {
  const found = element(list, scanner.place());
  if (scanner.atEnd() || scanner.sees('->') || scanner.sees(':')) return found;
  do {
    const place = scanner.place();
    const stoichiometry = scanner.match(/\d+\.?\d*/y)?.[0];
    found.children.push(element('speciesReference', place, { stoichiometry, species: idIn(scanner, 'a species') }));
  } while (scanner.take('+'));
  return found;
}

class Parser {
  private readonly lists = new Map<string, XmlElement[]>();
  private section?: string;
  private settings: Record<string, string> = {};
  /** The reaction being read, and how many of its lines have been. */
  private open?: { reaction: XmlElement; lines: number };
  private separator = ';';

  constructor(private readonly diagnostics: Diagnostics) {}

  parse([first, ...lines]: Line[]): XmlElement {
    const { scanner, place, name } = first;
    const header = scanner.match(/@\s*model\s*:\s*(\d+)\.(\d+)\.(\d+)\s*=/iy);
    if (!header) throw new InputError('SBML-shorthand begins with a line such as @model:3.1.1=MyModel', place);
    const [level, version] = [Number(header[1]), Number(header[2])];
    if (level !== 2 && level !== 3) throw new InputError(`shorthand for SBML Level ${level} is not supported`, place);
    if (level === 2 && version < 3) this.separator = ',';
    const id = idIn(scanner, "the model's id");
    if (!scanner.atEnd()) scanner.failExpecting('the end of the line');
    for (const line of lines) {
      this.diagnostics.attempt(() => {
        this.line(line);
        if (!line.scanner.atEnd()) line.scanner.failExpecting('the end of the line');
      });
    }
    this.closeReaction();
    const lists = Array.from(this.lists, ([section, items]) =>
      element(`listOf${SECTIONS.get(section)}`, place, {}, items),
    );
    const model = element('model', place, { id, name, ...this.settings }, lists);
    const valued = ['compartments', 'species', 'parameters', 'reactions'].flatMap((key) => this.lists.get(key) ?? []);
    const declared = new Set(valued.map(({ attributes }) => attributes.id));
    resolveSymbols(model, (symbol) => declared.has(symbol));
    return model;
  }

  private line(line: Line): void {
    const { scanner, place, name } = line;
    const header = scanner.match(/@\s*(?!rate\s*:|assign\s*:)([a-z]{3,})/iy)?.[1].toLowerCase();
    if (header !== undefined) this.begin(header, place);
    else if (this.section === undefined) {
      if (!/^\s*\w\s*=/.test(scanner.text)) scanner.failExpecting('a section such as @compartments');
      this.settings = { ...this.settings, ...settingsIn(scanner, MODEL_SETTINGS, () => idIn(scanner, 'an id')) };
    } else if (this.section === 'reactions') this.reactionLine(line);
    else if (this.section === 'units') this.add(unitDefinition(line));
    else if (this.section === 'compartments') this.add(compartment(line));
    else if (this.section === 'species') this.add(species(line));
    else if (this.section === 'parameters') this.add(parameter('parameter', scanner, name));
    else this.add(this.section === 'rules' ? this.rule(line) : this.event(line));
  }

  private add(item: XmlElement): void {
    this.lists.get(this.section ?? '')?.push(item);
  }

  private begin(header: string, place: Place): void {
    this.closeReaction();
    this.section = [...SECTIONS.keys()].find((name) => name.startsWith(header.slice(0, 3)));
    if (this.section !== undefined) this.lists.set(this.section, this.lists.get(this.section) ?? []);
    else {
      // Its lines would each be one more false error.
      this.diagnostics.error(unknownName('section', header, SECTIONS.keys()), place);
      this.diagnostics.throwIfFailed();
    }
  }

  private assignment(kind: string, scanner: Scanner): XmlElement {
    const place = scanner.place();
    const variable = idIn(scanner, 'the id of what is set');
    scanner.expect('=');
    return element(kind, place, { variable }, [readFormula(scanner, this.diagnostics)]);
  }

  private rule({ scanner }: Line): XmlElement {
    const kind = scanner.match(/@\s*(rate|assign)\s*:/iy)?.[1].toLowerCase();
    return this.assignment(kind === 'rate' ? 'rateRule' : 'assignmentRule', scanner);
  }

  private event({ scanner, place, name }: Line): XmlElement {
    const id = idIn(scanner, 'the id of an event');
    scanner.expect('=');
    const parts = [element('trigger', place, {}, [readFormula(scanner, this.diagnostics)])];
    if (scanner.take(';')) parts.push(element('delay', place, {}, [readFormula(scanner, this.diagnostics)]));
    scanner.expect(':', 'before the assignments');
    const assignments: XmlElement[] = [];
    do assignments.push(this.assignment('eventAssignment', scanner));
    while (scanner.take(this.separator) && !scanner.atEnd());
    return element('event', place, { id, name }, [...parts, element('listOfEventAssignments', place, {}, assignments)]);
  }

  private closeReaction(): void {
    const { open } = this;
    if (open?.lines === 1) this.diagnostics.error('a line such as A + B -> C must follow', open.reaction.place);
    this.open = undefined;
  }

  private reactionLine({ scanner, place, name }: Line): void {
    const header = scanner.match(REACTION_HEADER)?.[1];
    if (header !== undefined) {
      this.closeReaction();
      const id = idIn(scanner, 'the id of a reaction');
      this.open = {
        reaction: element('reaction', place, { id, name, reversible: `${header.length === 2}` }),
        lines: 1,
      };
      this.add(this.open.reaction);
      return;
    }
    if (!this.open || ++this.open.lines > 3) scanner.failExpecting('a reaction such as @r=Binding');
    const { children } = (this.open as { reaction: XmlElement }).reaction;
    if (this.open?.lines === 2) {
      children.push(participants(scanner, 'listOfReactants'));
      scanner.expect('->', 'between the reactants and the products');
      children.push(participants(scanner, 'listOfProducts'));
      for (let more = scanner.take(':'); more; more = scanner.take(',')) idIn(scanner, 'a modifier');
      return;
    }
    const math = readFormula(scanner, this.diagnostics);
    const locals: XmlElement[] = [];
    for (let more = scanner.take(':'); more; more = scanner.take(','))
      locals.push(parameter('localParameter', scanner));
    children.push(element('kineticLaw', place, {}, [math, element('listOfLocalParameters', place, {}, locals)]));
  }
}

export function parseShorthand(text: string, file: string, diagnostics: Diagnostics): XmlElement {
  const lines = splitLines(text, file, diagnostics);
  diagnostics.throwIfFailed();
  if (lines.length === 0) throw new InputError('this file holds no model', { file });
  const model = new Parser(diagnostics).parse(lines);
  diagnostics.throwIfFailed();
  return model;
}
