// The entry point for Node.
import './node/host.js';

export * from './api.js';
