// Importing this gives plots a document to be drawn in.
import { plotHost } from '../report/plot.js';

plotHost.createDocument = async () => (await import('linkedom')).parseHTML('<!doctype html><html></html>').document;
