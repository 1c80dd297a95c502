// The entry point for browsers, on a page or inside a worker.
import './host.js';

export * from '../api.js';
