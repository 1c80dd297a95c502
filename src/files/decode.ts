import { InputError } from '../errors.js';

// Windows-1252 differs from Latin-1 only here, and some Node versions decode it as Latin-1.
const WINDOWS_1252_FROM_0x80 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

function wideEncoding(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  const sample = bytes.subarray(0, 512);
  const zeros = [0, 0];
  sample.forEach((byte, i) => {
    if (byte === 0) zeros[i % 2]++;
  });
  if (zeros[1] > sample.length / 4 && zeros[0] === 0) return 'utf-16le';
  if (zeros[0] > sample.length / 4 && zeros[1] === 0) return 'utf-16be';
  return undefined;
}

function decodeBytes(bytes: Uint8Array): string {
  const wide = wideEncoding(bytes);
  if (wide) return new TextDecoder(wide).decode(bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    // Ids and numbers are ASCII in every code page, so a wrong guess can only garble a title or a note.
    const hasMark = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
    return new TextDecoder('windows-1252')
      .decode(bytes.subarray(hasMark ? 3 : 0))
      .replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252_FROM_0x80[char.charCodeAt(0) - 0x80]);
  }
}

/** Text as people save it (UTF-8, UTF-16 or a Windows code page), with every line end turned into `\n`. */
export function decodeText(bytes: Uint8Array, file: string): string {
  let text = decodeBytes(bytes).replace(/^\uFEFF+/, '');
  if (text.endsWith('\x1a')) text = text.slice(0, -1); // the DOS end-of-file mark
  if (text.includes('\0'))
    throw new InputError('this is not a text file in UTF-8, UTF-16 or a Windows code page', { file });
  return text.replace(/\r\r\n|\r\n?/g, '\n');
}
