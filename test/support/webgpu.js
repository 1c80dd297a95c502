// Importing this points Dawn at Chromium's SwiftShader, unless a Vulkan driver has been chosen.
import { existsSync } from 'node:fs';

const SWIFTSHADER = '/usr/lib/chromium/vk_swiftshader_icd.json';
if (existsSync(SWIFTSHADER)) process.env.VK_ICD_FILENAMES ??= SWIFTSHADER;

const { openGpu } = await import('../../src/backends/webgpu/device.ts');
await import('manykin');

export { openGpu };
export const hasAdapter = await openGpu().then(Boolean, () => false);
