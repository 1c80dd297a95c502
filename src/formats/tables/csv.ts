// Writes cells as CSV.

export type Cell = string | number | undefined;

/** Numbers keep every digit. Text that a spreadsheet would run as a formula gets a leading apostrophe. */
export function csvCell(cell: Cell): string {
  if (typeof cell !== 'string') return cell === undefined ? '' : String(cell);
  const isFormula = /^[=+\-@\t\r]/.test(cell) && !/^[+-]?\d+(\.\d+)?$/.test(cell);
  const text = isFormula ? `'${cell}` : cell;
  return /[",\n\r]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Like `csvLine`, for many rows: a cell that repeats the one above it is not formatted again. */
export function csvFormatter(): (cells: readonly Cell[]) => string {
  const above: Cell[] = [];
  const texts: string[] = [];
  return (cells) => {
    let line = '';
    for (let i = 0; i < cells.length; i++) {
      if (cells[i] !== above[i] || texts[i] === undefined) {
        above[i] = cells[i];
        texts[i] = (i > 0 ? ',' : '') + csvCell(cells[i]);
      }
      line += texts[i];
    }
    return `${line}\n`;
  };
}

export const csvLine = (cells: readonly Cell[]): string => `${cells.map(csvCell).join(',')}\n`;
