// NumPy's NPY 1.0 format, for a number or a list of numbers.

const MAGIC = '\x93NUMPY\x01\x00';
const ALIGNMENT = 64;

export function toNpy(value: number | Float64Array): Uint8Array {
  const values = typeof value === 'number' ? [value] : value;
  const header = `{'descr': '<f8', 'fortran_order': False, 'shape': (${typeof value === 'number' ? '' : `${value.length},`}), }`;
  const start = Math.ceil((MAGIC.length + 2 + header.length + 1) / ALIGNMENT) * ALIGNMENT;
  const bytes = new Uint8Array(start + 8 * values.length);
  const view = new DataView(bytes.buffer);
  const text = `${`${MAGIC}  ${header}`.padEnd(start - 1)}\n`;
  for (let i = 0; i < start; i++) bytes[i] = text.charCodeAt(i);
  view.setUint16(MAGIC.length, start - MAGIC.length - 2, true);
  for (let i = 0; i < values.length; i++) view.setFloat64(start + 8 * i, values[i], true);
  return bytes;
}
