// Writes a system as C for the native peers. They get the same regrouped rates and analytic Jacobian as the
// engine, with everything that is constant within a patient computed once.
import { ON, ON_MOTION } from '../../dist/model/graph.js';
import { linearize } from '../../dist/model/linearization.js';

const INFIX = { add: '+', sub: '-', mul: '*', div: '/', lt: '<', le: '<=', eq: '==', and: '&&', or: '||', xor: '!=' };
const RENAMED = { abs: 'fabs', min: 'fmin', max: 'fmax', neg: '-', not: '!' };

function literal(value) {
  if (Number.isFinite(value)) return `(${value.toExponential(17)})`;
  return Number.isNaN(value) ? 'NAN' : `(${Math.sign(value)} * INFINITY)`;
}

function expression({ op, value }, [a, b, c]) {
  const leaves = {
    constant: `constants[${value}]`,
    state: `y[${value}]`,
    discrete: `discretes[${value}]`,
    time: 't',
    startTime: '0.0',
    slack: '0.0',
  };
  if (op === 'number' || op === 'truth') return literal(value);
  if (op in leaves) return leaves[op];
  if (op in INFIX) return `${a} ${INFIX[op]} ${b}`;
  if (op === 'select') return `${a} ? ${b} : ${c}`;
  if (op === 'factorial') return `tgamma(${a} + 1)`;
  return `${RENAMED[op] ?? op}(${b === undefined ? a : `${a}, ${b}`})`;
}

export function generateC(system) {
  const { graph, states, events, outputs } = system;
  if (system.latches.length > 0 || events.some(({ trigger }) => trigger.kind !== 'time')) {
    throw new Error('the native driver handles only events at known times');
  }
  const hoisted = new Map();
  const isSteady = (expr) => graph.nodes[expr].args.length > 0 && !graph.dependsOn(expr, ON_MOTION | ON.discretes);
  const slotOf = (expr) => `steady[${hoisted.get(expr) ?? hoisted.set(expr, hoisted.size).size - 1}]`;
  /** `assignments` are pairs of a C target and an expression. */
  const block = (assignments, hoist = true) => {
    const isKnown = (expr) => hoist && isSteady(expr);
    const lines = graph
      .reachable(
        assignments.map(([, expr]) => expr),
        isKnown,
      )
      .map((expr) => {
        const node = graph.nodes[expr];
        return `const double v${expr} = ${
          isKnown(expr)
            ? slotOf(expr)
            : expression(
                node,
                node.args.map((arg) => `v${arg}`),
              )
        };`;
      });
    return ['{', ...lines, ...assignments.map(([target, expr]) => `${target} = v${expr};`), '}'].join('\n');
  };
  const into = (array, exprs) => exprs.map((expr, i) => [`${array}[${i}]`, expr]);

  const { rates, jacobian } = linearize(system);
  const columns = states.map((_, j) => new Map([[j, graph.zero]]));
  for (const [i, row] of jacobian.entries()) for (const [j, slope] of row) columns[j].set(i, slope);
  const entries = columns.flatMap((column) => [...column].sort(([a], [b]) => a - b));
  const starts = columns.reduce((list, column) => list.concat(list.at(-1) + column.size), [0]);
  const fireCase = ({ assignments }, i) =>
    `case ${i}: ${block(assignments.map(({ target, value }) => [expression(graph.nodes[target], []), value]))} break;`;
  const signature = '(double t, const double *__restrict y, double *__restrict out)';
  const functions = [
    `static inline void rates${signature} ${block(into('out', rates))}`,
    `static inline void jacobian${signature} ${block(
      into(
        'out',
        entries.map(([, slope]) => slope),
      ),
    )}`,
    `static inline void observe${signature} ${block(into('out', outputs))}`,
    `static inline void fire(int event, double t, double *y) { switch (event) { ${events.map(fireCase).join('\n')} } }`,
  ];
  const setUp = [
    ...into('steady', [...hoisted.keys()]),
    ...into(
      'y',
      states.map(({ initial }) => initial),
    ),
    ...into('discretes', system.discretes),
    ...events.flatMap(({ trigger }, i) =>
      ['start', 'period', 'stop'].map((key) => [`timers[${i}].${key}`, trigger[key]]),
    ),
  ];
  return `constexpr int STATES = ${states.length}, CONSTANTS = ${system.constantCount}, OUTPUTS = ${outputs.length};
constexpr int EVENTS = ${events.length}, ENTRIES = ${entries.length};
constexpr int COLUMN_STARTS[] = {${starts}}, ROWS[] = {${entries.map(([row]) => row)}};
struct Timer { double start, period, stop; };
static double constants[CONSTANTS + 1], discretes[${system.discretes.length + 1}], steady[${hoisted.size + 1}];
${functions.join('\n')}
static void prepare(double *y, Timer *timers) ${block(setUp, false)}
`;
}
