// The workbench's page: it holds the open project, and ties the panels together. It computes nothing itself.
import { ALL_METHOD_NAMES } from '../../backends/simulator.js';
import { InputError } from '../../errors.js';
import { EXTENSIONS, entriesAmong } from '../catalogue.js';
import { FIRST_EXAMPLE } from '../examples.js';
import type { Outline, Source } from '../messages.js';
import { Calibration } from './calibration.js';
import { byId, element, field, offer, selectTab, wireTabs } from './dom.js';
import { Editor } from './editor.js';
import { Cancelled, type Engine } from './engine.js';
import { Live } from './live.js';
import { problemsOf, showNotices } from './notices.js';
import { droppedFiles, fetchFiles, listProjects, type Picked, type Project, projectOf } from './projects.js';

const MILLISECONDS_AFTER_TYPING = 250;
const SOURCE_FIELDS = ['entry', 'scenarios', 'namespace'];

const projects: Project[] = [];
let project: Project;
let typing: ReturnType<typeof setTimeout> | undefined;

const editor = new Editor(() => {
  clearTimeout(typing);
  typing = setTimeout(reload, MILLISECONDS_AFTER_TYPING);
});
const live = new Live(editor, load);
const calibrations = (['fit', 'abc'] as const).map(
  (name) =>
    new Calibration(name, editor, source, (values) => {
      live.sliders.adopt(values);
      for (const id of ['tab-parameters', 'tab-population']) selectTab(byId(id));
      byId('tab-population').focus();
    }),
);

const complain = (error: unknown) => showNotices(byId('problems'), editor, problemsOf(error));

function source(): Source {
  const [entry, scenarios, namespace] = SOURCE_FIELDS.map((id) => field(id).value || undefined);
  if (!entry) throw new InputError('there is no model here; open a .heta, SBML or .mod file with its tables');
  return { files: project.files, entry, scenarios, namespace };
}

function reload(): void {
  for (const calibration of calibrations) calibration.outdate();
  live.reload();
}

function showEstimated(): void {
  byId('fit-ids-label').hidden = field('fit-parameters').value !== '';
}

async function load(engine: Engine): Promise<Outline | undefined> {
  const loading = project;
  const { files } = loading;
  const warnings = [...loading.notes];
  const whileOpen = async <T>(answer: Promise<T>): Promise<T> => {
    const value = await answer;
    if (project !== loading) throw new Cancelled();
    return value;
  };
  try {
    const { tables, others, notes } = await whileOpen(engine.ask('survey', files));
    warnings.push(...notes);
    offer('scenarios', tables.scenarios, 'none');
    offer('fit-parameters', tables.parameters, 'none');
    for (const name of ['fit', 'abc']) offer(`${name}-measurements`, tables.measurements);
    for (const calibration of calibrations) calibration.refresh();
    byId('overlay-label').hidden = tables.measurements.length === 0;
    showEstimated();
    const outline = await whileOpen(engine.ask('load', source()));
    offer('namespace', outline.namespaces);
    field('namespace').value = outline.namespace;
    byId('namespace-label').hidden = outline.namespaces.length < 2;
    const unused = others.filter((path) => !outline.paths.includes(path)).slice(0, 10);
    if (unused.length > 0)
      warnings.push(`not used, for want of a header of scenarios, measurements or parameters: ${unused.join(', ')}`);
    editor.mark([]);
    showNotices(byId('problems'), editor, [], [...warnings, ...outline.warnings]);
    // A fault in this table stops only a fit, which reports it.
    const [table] = tables.parameters;
    if (table) field('abc-priors').value ||= await whileOpen(engine.ask('priors', { files, table }).catch(() => ''));
    return outline;
  } catch (error) {
    if (error instanceof Cancelled) throw error;
    editor.mark(problemsOf(error));
    showNotices(byId('problems'), editor, problemsOf(error), warnings);
    return undefined;
  }
}

async function open(chosen: Project): Promise<void> {
  const group = (label: string, isExample: boolean) => {
    const options = projects.flatMap((each, i) => (each.isExample === isExample ? new Option(each.name, `${i}`) : []));
    return options.length > 0 ? [element('optgroup', { label }, ...options)] : [];
  };
  field('project').replaceChildren(...group('Yours', false), ...group('Examples', true));
  field('project').value = String(projects.indexOf(chosen));
  await fetchFiles(chosen);
  if (projects[Number(field('project').value)] !== chosen) return;
  project = chosen;
  document.title = `${chosen.name} · manykin studio`;
  for (const id of [...SOURCE_FIELDS, 'fit-parameters', 'fit-measurements', 'abc-measurements', 'problems'])
    byId(id).replaceChildren();
  offer('entry', entriesAmong([...chosen.files.keys()]));
  field('abc-priors').value = chosen.preset.priors ?? '';
  field('fit-ids').value = '';
  for (const calibration of calibrations) calibration.reset();
  live.reset(chosen.preset);
  live.reload();
  await editor.open(chosen.files, field('entry').value || [...chosen.files.keys()][0]);
}

/** Tables that come without a model join the open project. */
async function receive(picked: readonly Picked[]): Promise<void> {
  if (picked.length === 0) return;
  const received = await projectOf(picked);
  const paths = [...received.files.keys()];
  const entries = entriesAmong(paths);
  if (entries.length > 0 || !project) {
    if (received.name === paths[0]) received.name = entries[0] ?? received.name;
    projects.push(received);
    return open(received);
  }
  for (const [path, blob] of received.files) project.files.set(path, blob);
  project.notes.push(...received.notes);
  reload();
  await editor.open(project.files, paths[0]);
}

wireTabs();
offer('method', ['auto', ...ALL_METHOD_NAMES]);
for (const id of SOURCE_FIELDS) field(id).onchange = reload;
field('fit-parameters').onchange = showEstimated;
field('project').onchange = () => open(projects[Number(field('project').value)]).catch(complain);
field('pick-files').accept = EXTENSIONS.map((extension) => `.${extension}`).join();
for (const kind of ['files', 'folder']) {
  const input = field(`pick-${kind}`);
  byId(`open-${kind}`).onclick = () => input.click();
  input.onchange = () => {
    receive([...(input.files ?? [])].map((file) => ({ path: file.webkitRelativePath || file.name, file }))).catch(
      complain,
    );
    input.value = '';
  };
}
for (const type of ['dragover', 'dragleave', 'drop'] as const) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes('Files')) return;
    event.preventDefault();
    document.body.classList.toggle('dropping', type === 'dragover');
    if (type === 'drop') droppedFiles(event.dataTransfer).then(receive).catch(complain);
  });
}

listProjects()
  .then((listed) => {
    projects.push(...listed);
    return open(listed.find(({ isExample, name }) => !isExample || name === FIRST_EXAMPLE) ?? listed[0]);
  })
  .catch(complain);
