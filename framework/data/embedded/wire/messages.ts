import { decode, encode, MalformedError } from '../bson/codec.ts';
import type { Doc } from '../bson/values.ts';

export const MAX_MESSAGE_BYTES = 48_000_000;
export const HEADER_BYTES = 16;
const OP_REPLY = 1;
/** Drivers still open a connection with this older form. */
const OP_QUERY = 2004;
const OP_MSG = 2013;
const MORE_TO_COME = 2;
/** The low 16 flag bits must be understood. That includes the checksum bit, which no driver sets. */
const REQUIRED_FLAGS = 0xffff;

function sizedAt(message: Buffer, at: number): Buffer {
  const size = at + 4 <= message.length ? message.readInt32LE(at) : 0;
  if (size < 5 || at + size > message.length) throw new MalformedError('A section runs past the end of its message');
  return message.subarray(at, at + size);
}

function textEnd(bytes: Buffer, at: number): number {
  const end = bytes.indexOf(0, at);
  if (end < 0) throw new MalformedError('Unterminated name');
  return end;
}

/** The command in a whole message, with its document sequences folded in as arrays. */
export function readCommand(message: Buffer): Doc {
  const opCode = message.readInt32LE(12);
  if (opCode === OP_QUERY) return decode(sizedAt(message, textEnd(message, 20) + 9));
  if (opCode !== OP_MSG || message.readUInt32LE(16) & REQUIRED_FLAGS & ~MORE_TO_COME) {
    throw new MalformedError('Unknown operation or flag');
  }
  let body: Doc | undefined;
  const sequences: Doc = new Map();
  for (let at = 20; at < message.length; ) {
    const section = sizedAt(message, at + 1);
    if (message[at] === 0 && !body) body = decode(section);
    else if (message[at] === 1) sequences.set(section.toString('utf8', 4, textEnd(section, 4)), readSequence(section));
    else throw new MalformedError('Unknown or repeated section');
    at += 1 + section.length;
  }
  if (!body) throw new MalformedError('A message has no body');
  for (const [name, documents] of sequences) body.set(name, documents);
  return body;
}

function readSequence(section: Buffer): Doc[] {
  const documents: Doc[] = [];
  for (let at = textEnd(section, 4) + 1; at < section.length; at += section.readInt32LE(at)) {
    documents.push(decode(sizedAt(section, at)));
  }
  return documents;
}

/** False for an unacknowledged write. */
export function wantsReply(message: Buffer): boolean {
  return message.readInt32LE(12) !== OP_MSG || !(message.readUInt32LE(16) & MORE_TO_COME);
}

export function writeReply(request: Buffer, reply: Doc): Buffer {
  const legacy = request.readInt32LE(12) === OP_QUERY;
  const message = Buffer.concat([Buffer.alloc(HEADER_BYTES + (legacy ? 20 : 5)), encode(reply)]);
  message.writeInt32LE(message.length, 0);
  message.writeInt32LE(request.readInt32LE(4), 8);
  message.writeInt32LE(legacy ? OP_REPLY : OP_MSG, 12);
  if (legacy) message.writeInt32LE(1, 32);
  return message;
}
