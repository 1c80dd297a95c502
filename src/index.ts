// The entry point for Node.
import './node/host.js';
import './node/abc-host.js';
import './node/cluster/index.js';
import './node/plot-host.js';

export * from './api.js';
