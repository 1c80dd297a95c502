// Labels for SBML's units. They never convert a value.
import type { XmlElement } from '../xml.js';
import { listOf, numberOf, textOf } from './document.js';

function describeUnit(unit: XmlElement): string {
  const kind = textOf(unit, 'kind') ?? 'dimensionless';
  const factor = Number(((numberOf(unit, 'multiplier') ?? 1) * 10 ** (numberOf(unit, 'scale') ?? 0)).toPrecision(12));
  const exponent = numberOf(unit, 'exponent') ?? 1;
  return (factor === 1 ? kind : `(${factor} ${kind})`) + (exponent === 1 ? '' : `^${exponent}`);
}

const SIZES = ['', 'length', 'area', 'volume'];

export class Units {
  private readonly labels: Map<string | undefined, string>;

  constructor(private readonly model: XmlElement) {
    this.labels = new Map(
      listOf(model, 'UnitDefinitions').map((definition) => [
        textOf(definition, 'id') ?? '',
        listOf(definition, 'Units').map(describeUnit).join('*'),
      ]),
    );
  }

  named(element: XmlElement, attribute = 'units'): string | undefined {
    const id = textOf(element, attribute);
    return this.labels.get(id) || id;
  }

  /** Level 3 names these in the model's attributes; Level 2 redefines `substance`, `volume` or `time`. */
  standard(quantity: string): string | undefined {
    return this.named(this.model, `${quantity}Units`) ?? this.labels.get(quantity);
  }

  ofCompartment(compartment: XmlElement): string | undefined {
    return this.named(compartment) ?? this.standard(SIZES[numberOf(compartment, 'spatialDimensions') ?? 3]);
  }

  /** An amount, unless a compartment is given. */
  ofSpecies(species: XmlElement, compartment?: XmlElement): string | undefined {
    const amount = this.named(species, 'substanceUnits') ?? this.standard('substance');
    if (!compartment) return amount;
    const size = this.ofCompartment(compartment);
    return amount && size && `${amount}/${size.includes('*') ? `(${size})` : size}`;
  }
}
