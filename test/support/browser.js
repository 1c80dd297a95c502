// Real Chromium, on pages served from loopback.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { delimiter, extname, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

export const CHROMIUM =
  process.env.CHROMIUM ??
  (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);
export const hasChromium = Boolean(CHROMIUM);

/** The bundled browser build. */
export const WEB = fileURLToPath(new URL('../../dist/web', import.meta.url));

/** All that the library needs: no eval, no inline script, no blob. */
export const STRICT_POLICY = "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'";

const TYPES = { '.html': 'text/html', '.js': 'text/javascript', '.css': 'text/css', '.svg': 'image/svg+xml' };
const BLANK = '<!doctype html><link rel="icon" href="/favicon.ico"><title>blank</title>';

/** Serves a folder, with a blank page at / if it has no index.html. `requested` lists the files that were sent. */
export async function serve(folder, headers = { 'content-security-policy': STRICT_POLICY }) {
  const requested = [];
  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url, 'http://127.0.0.1');
    const file = join(folder, pathname === '/' ? 'index.html' : decodeURIComponent(pathname));
    const isFile = file.startsWith(join(folder, sep)) && statSync(file, { throwIfNoEntry: false })?.isFile();
    const status = isFile || pathname === '/' ? 200 : pathname === '/favicon.ico' ? 204 : 404;
    response.writeHead(status, { 'content-type': TYPES[extname(file)] ?? 'text/plain', ...headers });
    if (isFile) requested.push(file);
    response.end(isFile ? readFileSync(file) : status === 200 ? BLANK : undefined);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  return {
    url: `http://127.0.0.1:${server.address().port}/`,
    requested,
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
}

/** With `webgpu`, pages get SwiftShader as their adapter. The caller closes the browser. */
export async function launchChromium({ webgpu = false } = {}) {
  const { chromium } = await import('playwright-core');
  const quiet = ['--disable-quic', '--disable-background-networking', '--disable-component-update', '--disable-sync'];
  const gpu = webgpu ? ['--enable-unsafe-webgpu', '--enable-unsafe-swiftshader'] : ['--disable-gpu'];
  return chromium.launch({ executablePath: CHROMIUM, args: [...quiet, ...gpu] });
}

/** Opens a page. `problems` gathers its uncaught errors and console errors, which include breaches of the policy. */
export async function openPage(browser, url) {
  const page = await browser.newPage();
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  await page.goto(url);
  return { page, problems };
}

/** Runs `action(library, argument)` in the page, where `library` is the module at `path`. It cannot close over anything. */
export function withLibrary(page, action, argument, path = '/manykin.js') {
  // As text, because the test runner rewrites import().
  return page.evaluate(`import(${JSON.stringify(path)}).then((m) => (${action})(m, ${JSON.stringify(argument)}))`);
}
