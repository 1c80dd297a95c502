/**
 * Orders `ids` so that each comes after those it needs; needs outside `ids` are passed over.
 * Each cycle is reported as a path that ends where it began, and is then broken.
 */
export function dependencyOrder(
  ids: Iterable<string>,
  needs: (id: string) => string[],
  onCycle: (path: string[]) => void,
): string[] {
  const progress = new Map<string, 'waiting' | 'open' | 'done'>(Array.from(ids, (id) => [id, 'waiting']));
  const order: string[] = [];
  const stack: { id: string; pending: string[] }[] = [];
  const visit = (id: string) => {
    if (progress.get(id) === 'open') {
      const path = stack.map((frame) => frame.id);
      onCycle([...path.slice(path.indexOf(id)), id]);
    } else if (progress.get(id) === 'waiting') {
      progress.set(id, 'open');
      stack.push({ id, pending: needs(id).toReversed() });
    }
  };
  for (const root of progress.keys()) {
    visit(root);
    for (let top = stack.at(-1); top; top = stack.at(-1)) {
      const next = top.pending.pop();
      if (next !== undefined) visit(next);
      else {
        progress.set(top.id, 'done');
        order.push(top.id);
        stack.pop();
      }
    }
  }
  return order;
}
