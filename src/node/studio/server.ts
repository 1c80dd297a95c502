// Serves the workbench to this machine's browser. It only reads.
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { InputError } from '../../errors.js';
import { extensionOf } from '../../files/paths.js';
import { CONTENT_POLICY } from '../../studio/policy.js';
import { CATALOGUE, type Site } from './site.js';

const LOOPBACK = '127.0.0.1';
const TEXT = 'text/plain; charset=utf-8';
const ASSET_TYPES: Record<string, string> = {
  html: 'text/html; charset=utf-8',
  js: 'text/javascript; charset=utf-8',
  css: 'text/css; charset=utf-8',
  svg: 'image/svg+xml',
};
const HEADERS = {
  'content-security-policy': `${CONTENT_POLICY}; frame-ancestors 'none'`,
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
  allow: 'GET, HEAD',
};

/** A page elsewhere can point its own name at loopback, but cannot forge this header. Any port, for the sake of tunnels. */
const LOCAL_HOST = /^(localhost|127\.0\.0\.1|\[::1\])(:\d{1,5})?$/i;

type Answer = [status: number, body: string | Uint8Array, type?: string];

function addressOf(url = ''): string | undefined {
  try {
    return url.startsWith('/') ? decodeURIComponent(url.slice(1).split('?')[0]) || 'index.html' : undefined;
  } catch {
    return undefined;
  }
}

async function answer(site: Site, { headers, method, url }: IncomingMessage): Promise<Answer> {
  const { host = '', origin } = headers;
  if (!LOCAL_HOST.test(host)) return [403, `the workbench answers only to localhost and ${LOOPBACK}`];
  if (origin !== undefined && origin !== `http://${host}`) return [403, 'the workbench answers only its own page'];
  if (method !== 'GET' && method !== 'HEAD') return [405, 'the workbench only reads'];
  const address = addressOf(url);
  if (address === undefined) return [400, 'this is not a valid address'];
  if (address === CATALOGUE) return [200, JSON.stringify(await site.projects()), 'application/json'];
  const found = await site.fileAt(address);
  if (!found) return [404, 'there is no such file'];
  // A user's XML could hold a script, so it is never given a type that a browser would render.
  const type = found.isAsset ? ASSET_TYPES[extensionOf(address)] : 'application/octet-stream';
  return [200, await readFile(found.file), type];
}

/** Port 0 is any free one. */
export async function serveStudio(site: Site, port: number): Promise<{ url: string; close(): void }> {
  const server = createServer(async (request, response) => {
    const [status, body, type = TEXT] = await answer(site, request).catch((): Answer => [500, 'it cannot be read']);
    response.writeHead(status, { ...HEADERS, 'content-type': type }).end(body);
  });
  await once(server.listen(port, LOOPBACK), 'listening').catch(({ code }) => {
    const cause = code === 'EADDRINUSE' ? 'is in use' : `cannot be opened (${code})`;
    throw new InputError(`port ${port} ${cause}; choose another with --port`);
  });
  return {
    url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/`,
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}
