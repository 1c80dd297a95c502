import type { Command } from 'commander';
import { InputError } from '../../errors.js';
import type { Model } from '../../simulate/model.js';
import { scenariosOf } from '../../simulate/prepare.js';
import { describeExcerpt, withSources } from '../excerpts.js';
import { type ModelFlags, modelCommand, openPlatform, selectScenarios, solveOptions } from '../model-options.js';
import { forReport } from '../report/hooks.js';
import { printJson, say } from '../terminal.js';

function describe({ id, constants, variables, events, observables, flat }: Model) {
  return {
    id,
    constants: Object.keys(constants).length,
    variables: variables.length,
    reactions: flat.reactions.length,
    switchers: Object.keys(events).length,
    observables,
  };
}

async function report(path: string, flags: ModelFlags): Promise<void> {
  const platform = await openPlatform(path);
  const { scenarios, scenario, namespace, observables, set, event, saveat, tspan } = flags;
  if ([scenarios, scenario, namespace, observables, set, event, saveat, tspan].some((flag) => flag !== undefined)) {
    scenariosOf(await selectScenarios(platform, flags), solveOptions(flags));
  }
  forReport(platform);
  const models = [...platform.models.values()].map(describe);
  const ids = [...platform.scenarios.keys()];
  if (flags.json) return printJson({ models, scenarios: ids, warnings: platform.warnings });
  for (const { id, constants, variables, reactions, switchers, observables } of models) {
    console.log(
      `model ${id}: ${constants} constants, ${variables} variables, ${reactions} reactions, ${switchers} switchers`,
    );
    if (observables.length > 0) console.log(`  observables: ${observables.join(', ')}`);
  }
  if (ids.length > 0) console.log(`scenarios: ${ids.join(', ')}`);
}

async function run(path: string, flags: ModelFlags): Promise<void> {
  try {
    await report(path, flags);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const errors = await withSources(error.problems);
    for (const excerpt of errors) say(`error: ${describeExcerpt(excerpt)}`);
    if (flags.json) printJson({ errors: errors.map(({ message, place, source }) => ({ message, ...place, source })) });
    forReport({ errors });
    process.exitCode = 2;
  }
}

export function addCommand(program: Command): void {
  modelCommand(program, 'check', 'load a model, and report what it holds or every error in it').action(run);
}
