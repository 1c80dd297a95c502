import { parentPort } from 'node:worker_threads';
import { serveJobs } from '../backends/job.js';
import { JOBS } from '../jobs.js';

parentPort?.on(
  'message',
  serveJobs(JOBS, (reply, transfer) => parentPort?.postMessage(reply, transfer)),
);
