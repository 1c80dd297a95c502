// JSON that gives back exactly what it was given, Float64Arrays and numbers that are not finite included.

export function encodeJson(value: unknown): string {
  return JSON.stringify(value ?? null, (_, part) => {
    if (part instanceof Float64Array) return { $f64: Array.from(part) };
    if (typeof part !== 'number' || (Number.isFinite(part) && !Object.is(part, -0))) return part;
    return { $number: part === 0 ? '-0' : String(part) };
  });
}

export function decodeJson<T>(text: string): T {
  return JSON.parse(text, (_, part) => {
    if (Array.isArray(part?.$f64)) return Float64Array.from(part.$f64);
    return typeof part?.$number === 'string' ? Number(part.$number) : part;
  });
}
