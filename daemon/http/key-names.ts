/** Key names are bytes, and JSON holds only text: each name travels as text or as base64. */
import { InvalidValue } from '../config/problems';
import { printable } from '../redis/printable';

export const showKey = (key: Buffer) => ({ key: printable(key), key_base64: key.toString('base64') });

/** Takes both alphabets, and the space that an unescaped + becomes in a query. */
export function fromBase64(text: string): Buffer {
  const standard = text.replace(/[ -]/g, '+').replaceAll('_', '/').replace(/=+$/, '');
  const bytes = Buffer.from(standard, 'base64');
  if (bytes.toString('base64').replace(/=+$/, '') !== standard)
    throw new InvalidValue('the name is not valid base64');
  return bytes;
}

export function readKey({ key, key_base64 }: { key?: string; key_base64?: string }): Buffer {
  if (key !== undefined && key_base64 === undefined) return Buffer.from(key);
  if (key === undefined && key_base64 !== undefined) return fromBase64(key_base64);
  throw new InvalidValue('give either key or key_base64');
}

/** As `readKey`, but takes `key` from the URL byte for byte, so that `%ff` means that byte. */
export function readKeyInQuery(url: string, name: { key?: string; key_base64?: string }): Buffer {
  const key = readKey(name);
  const [, escaped] = /[?&]key=([^&]*)/.exec(url) ?? [];
  if (escaped === undefined) return key;
  const toByte = (_escape: string, hex: string) => String.fromCharCode(Number.parseInt(hex, 16));
  return Buffer.from(escaped.replaceAll('+', ' ').replace(/%([\da-f]{2})/gi, toByte), 'latin1');
}
