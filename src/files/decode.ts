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

export interface Decoded {
  text: string;
  /** Some bytes were not valid UTF-8 or UTF-16, so what is not ASCII may be misread. */
  isGuessed: boolean;
}

/** UTF-8 sequences of two, three and four bytes, in text that holds one byte per character. */
const UTF8_RUN = /(?:[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}){1,1000}/g;

const asWindows1252 = (bytes: string): string =>
  bytes.replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252_FROM_0x80[char.charCodeAt(0) - 0x80]);

/** A file that is mostly UTF-8 has only had something pasted in; in any other, such sequences are chance. */
function decodeLegacy(bytes: Uint8Array): string {
  const hasMark = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
  let raw = '';
  for (let at = hasMark ? 3 : 0; at < bytes.length; at += 8192)
    raw += String.fromCharCode(...bytes.subarray(at, at + 8192));
  const rest = raw.replace(UTF8_RUN, '');
  const strays = rest.replace(/[^\x80-\xff]+/g, '').length;
  if (!hasMark && raw.length - rest.length < 2 * strays) return asWindows1252(raw);
  const decoder = new TextDecoder();
  const fromUtf8 = (run: string) => decoder.decode(Uint8Array.from(run, (char) => char.charCodeAt(0)));
  return raw.replace(new RegExp(`${UTF8_RUN.source}|[\\x80-\\x9f]`, 'g'), (run) =>
    run.length > 1 ? fromUtf8(run) : asWindows1252(run),
  );
}

function decodeBytes(bytes: Uint8Array): Decoded {
  const wide = wideEncoding(bytes);
  try {
    return { text: new TextDecoder(wide ?? 'utf-8', { fatal: true }).decode(bytes), isGuessed: false };
  } catch {
    return { text: wide ? new TextDecoder(wide).decode(bytes) : decodeLegacy(bytes), isGuessed: true };
  }
}

/** Text as people save it (UTF-8, UTF-16 or a Windows code page), with every line end turned into `\n`. */
export function decode(bytes: Uint8Array, file: string): Decoded {
  const decoded = decodeBytes(bytes);
  let text = decoded.text.replace(/^\uFEFF+/, '');
  if (text.endsWith('\x1a')) text = text.slice(0, -1); // the DOS end-of-file mark
  if (text.includes('\0'))
    throw new InputError('this is not a text file in UTF-8, UTF-16 or a Windows code page', { file });
  return { ...decoded, text: text.replace(/\r\r\n|\r\n?/g, '\n') };
}

/**
 * For models. Their ids and numbers are ASCII in every code page, so a wrong guess can only garble a title.
 * A Markdown fence around the whole text is blanked, which keeps the line numbers.
 */
export function decodeText(bytes: Uint8Array, file: string): string {
  const { text } = decode(bytes, file);
  const trimmed = text.trim();
  if (!trimmed.startsWith('```') || !trimmed.endsWith('\n```')) return text;
  return text.slice(0, text.lastIndexOf('```')).replace(/```.*/, '');
}
