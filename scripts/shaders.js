// Embeds each kernels/<name>.wgsl as src/generated/wgsl/<name>.ts, without comments or indentation.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';

export function embedShaders() {
  rmSync('src/generated/wgsl', { recursive: true, force: true });
  mkdirSync('src/generated/wgsl');
  for (const file of existsSync('kernels') ? readdirSync('kernels').filter((name) => name.endsWith('.wgsl')) : []) {
    const text = readFileSync(`kernels/${file}`, 'utf8')
      .replace(/\/\/.*/g, '')
      .replace(/\s*\n\s*/g, '\n');
    const module = `const wgsl: string = ${JSON.stringify(text)};\nexport default wgsl;\n`;
    writeFileSync(`src/generated/wgsl/${file.replace(/wgsl$/, 'ts')}`, module);
  }
}
