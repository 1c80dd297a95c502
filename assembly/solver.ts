// The ODE kernel. It is linked with a model's generated functions before it runs (src/codegen/wasm).
export * from './math/lanewise';
export * from './math/vector';
export { allocate, reserve } from './memory/heap';
export { solve } from './ode/solve';
