import { isUtf8 } from 'node:buffer';

const escape = (bytes: Buffer) => bytes.toString('hex').replace(/../g, '\\x$&');

/** A key's name, or part of one, with `\xNN` for bytes that cannot be shown. */
export function printable(name: Buffer): string {
  if (isUtf8(name))
    return name.toString().replace(/[\p{Cc}\p{Cf}]/gu, (character) => escape(Buffer.from(character)));
  return name.toString('latin1').replace(/[^ -~]/g, (character) => escape(Buffer.from(character, 'latin1')));
}
