/** What every peer's server does for a write: find the record, check the user, validate the input, and answer. */
import { createSecretKey } from 'node:crypto';
import { once } from 'node:events';
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import jwt from 'jsonwebtoken';
import { z } from 'zod';

export const SECRET = 'the benchmark has no secrets worth keeping';
export const THINGS = 100;
export const TEXT = 'x'.repeat(110);
/** About 190 bytes, as a write's data is. */
export const NEWS = { n: 0, title: 'A note to push', content: TEXT, tags: ['one', 'two'], done: false };

export const Input = z.object({
  n: z.number(),
  title: z.string().min(1),
  content: z.string(),
  tags: z.array(z.string()),
  done: z.boolean(),
});

export type Input = z.output<typeof Input>;

export interface Thing {
  id: string;
  version: number;
}

const things = new Map(Array.from({ length: THINGS }, (_, index) => [`t${index}`, { id: `t${index}`, version: 0 }]));

export function findThing(id: unknown): Thing {
  const thing = things.get(id as string);
  if (!thing) throw new Error('No such thing');
  return thing;
}

export function update(thing: Thing, { n, title, content, tags, done }: Input): object {
  return { id: thing.id, version: ++thing.version, n, title, content, tags, done };
}

/** All of it, for a peer that has no hooks of its own. */
export function handle(user: User | undefined, id: unknown, data: unknown): object {
  const input = Input.parse(data);
  const thing = findThing(id);
  if (!user) throw new Error('Sign in first');
  return update(thing, input);
}

export type User = ReturnType<typeof userOf>;

/** An ObjectId's text, for a record that is known by its number. */
export const hexId = (index: number): string => index.toString(16).padStart(24, '0');
export const nameOf = (user: number): string => `user${user}`;

export function userOf(index: number) {
  const username = nameOf(index);
  return {
    _id: hexId(index),
    username,
    email: `${username}@example.com`,
    displayName: username,
    roles: [] as string[],
    created: new Date(),
  };
}

const KEY = createSecretKey(Buffer.from(SECRET));

export const tokenFor = (user: number): string => jwt.sign({ user }, KEY);

/** The peers keep a plain user object with each connection, and read no database for it. */
export const verify = (token: unknown): User => userOf((jwt.verify(String(token), KEY) as { user: number }).user);

export async function listen(server: Server): Promise<string> {
  if (!server.listening) await once(server.listen({ host: '127.0.0.1', port: 0, backlog: 4096 }), 'listening');
  return `ws://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
