// Importing this lets runs use the backend `cluster`, whose code is loaded only when one does.
import { remote } from '../../backends/runner.js';

remote.open = async (...args) => (await import('./coordinator.js')).openCluster(...args);
