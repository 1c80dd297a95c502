// Importing this gives ABC Node's paths and history files.
import { pathToFileURL } from 'node:url';
import { hooks } from '../inference/abc/hooks.js';

hooks.moduleUrl = (location) => (location.startsWith('file:') ? location : pathToFileURL(location).href);
hooks.openStore = async (path, create) => (await import('./history-file.js')).openHistoryFile(path, create);
hooks.exportPyabc = async (runs, path) => (await import('./pyabc-export.js')).exportPyabc(runs, path);
