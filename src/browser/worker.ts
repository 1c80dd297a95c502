import { serveJobs } from '../backends/job.js';
import { JOBS } from '../jobs.js';

const serve = serveJobs(JOBS, (reply, transfer) => self.postMessage(reply, { transfer }));
self.addEventListener('message', ({ data }) => serve(data));
